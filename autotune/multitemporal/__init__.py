"""Filter an image with the help of other dates or polarisations, on arrays."""
