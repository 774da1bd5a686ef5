"""A lower bound on the entanglement of what a backend really prepares."""
