"""Filters on the statistics of a sliding window."""
