"""Diffusion and total variation."""
