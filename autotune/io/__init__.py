"""Bytes: the bands of a file or an array as they are stored, and the writing of outputs."""
