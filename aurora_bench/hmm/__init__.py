"""Whole-word HMMs: the Aurora-2 recipe in NumPy. Arrays in, arrays out."""
