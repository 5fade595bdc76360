"""Run any filter on polarimetric matrices."""
