"""What a filter is and how it is run, then a folder for each family of filters."""
