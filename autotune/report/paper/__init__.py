"""The table and the figure that `compare` writes for a paper."""
