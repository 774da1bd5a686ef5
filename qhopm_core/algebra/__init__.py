"""Linear algebra on plain arrays, which knows nothing of circuits or backends."""
