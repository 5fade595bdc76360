"""Diffusion, and filters that minimise an energy."""
