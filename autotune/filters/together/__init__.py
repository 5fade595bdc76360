"""Filter an image with the help of other dates, or of its other polarisation."""
