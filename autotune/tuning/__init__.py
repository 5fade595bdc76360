"""Search for the best settings on sample windows, and judge them on others."""
