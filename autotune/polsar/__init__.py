"""Polarimetric matrices: their algebra, their filtering and their indices, on arrays."""
