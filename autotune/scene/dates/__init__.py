"""Which layers are dates of one place, and how they guide each other."""
