"""The learned filter: a small network that is told the speckle model."""
