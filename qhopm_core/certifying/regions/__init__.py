"""Entanglement that adds up over a chip, from small regions whose borders are measured.

docs/regions-method.md has the proof.
"""
