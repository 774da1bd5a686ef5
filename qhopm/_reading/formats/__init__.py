"""Kinds of file: NumPy's, MATLAB's, sparse matrices, JSON and text."""
