"""A recipe in the terms of another tool: what each accepts, and under which names."""
