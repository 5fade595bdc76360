"""Products as their providers deliver them, a file for each."""
