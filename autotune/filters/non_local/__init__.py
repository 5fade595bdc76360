"""Filters that average similar patches."""
