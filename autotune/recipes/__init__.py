"""A recipe: its file, and the filters and parameters that it comes to."""
