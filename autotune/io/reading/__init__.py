"""File formats: from a path to its bands, as they are stored."""
