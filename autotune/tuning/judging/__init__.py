"""The held-out check, and the verdict that follows from it."""
