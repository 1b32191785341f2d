"""Kernels that pass over pixels. Arrays are C-ordered (Z, Y, X); a 2D image has Z = 1."""
