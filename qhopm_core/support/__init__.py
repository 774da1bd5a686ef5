"""Errors, limits, and the handling of users' values, text and files."""
