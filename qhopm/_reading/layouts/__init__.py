"""How amplitudes are laid out: in columns, listings, nested lists or named arrays."""
