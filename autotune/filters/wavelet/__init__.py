"""Filters on wavelets and pyramids."""
