"""What is done to pixels before any filter sees them."""
