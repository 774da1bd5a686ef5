"""The door to a backend: its interface, its noise, its outcomes and their record on disk."""
