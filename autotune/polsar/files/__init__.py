"""How matrices are stored in the bands of files, and written back."""
