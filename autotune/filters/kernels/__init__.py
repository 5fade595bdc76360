"""Kernels that two or more families share."""
