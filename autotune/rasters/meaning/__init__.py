"""What stored values mean: which band, which domain, and where there is no data."""
