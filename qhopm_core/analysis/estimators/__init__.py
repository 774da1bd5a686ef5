"""Expectation values, such as a fidelity, from bases that the analysis did not choose."""
