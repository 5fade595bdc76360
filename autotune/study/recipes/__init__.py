"""Recipes: their file, and how a job gets, prepares and registers one."""
