"""An image file or array as a `Raster` of linear intensity, and what a sample of it shows."""
