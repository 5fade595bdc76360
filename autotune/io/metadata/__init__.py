"""What names and tags say of a band."""
