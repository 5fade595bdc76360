"""Which images help to filter each other, and the reading of their guides."""
