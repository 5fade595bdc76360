"""Polarimetric matrices in files and arrays."""
