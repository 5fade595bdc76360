"""Read an address that the user gave, in place. GDAL itself stays off the network."""
