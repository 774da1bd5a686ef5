"""The forms that a state takes: circuits, vectors, matrix product states and names."""
