"""Quality indices on arrays: a file per index or family."""

OWN_METRIC = "objective"
"""The name of the figure that a user's own objective gives."""
