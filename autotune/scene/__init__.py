"""What an input means: its layers, their domains, their dates and their speckle. See `describe`."""
