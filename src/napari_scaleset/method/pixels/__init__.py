"""Kernels that pass over pixels. Arrays are C-ordered (Z, Y, X), and a 2D image has Z = 1."""
