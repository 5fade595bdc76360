"""Polarimetric matrices as arrays, and what a sample of them says of a scene."""
