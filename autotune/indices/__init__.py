"""Quality indices on arrays: a file per index or family."""
