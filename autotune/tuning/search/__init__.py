"""Search spaces, proposals, trials, and where trials run."""
