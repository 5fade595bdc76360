"""The indices of the despeckling literature, which `score` and `protocol` report."""
