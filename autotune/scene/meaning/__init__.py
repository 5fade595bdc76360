"""What the values of a band are: backscatter or not, and in which domain."""
