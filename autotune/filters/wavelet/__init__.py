"""Shrinkage of wavelet coefficients."""
