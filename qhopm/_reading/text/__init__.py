"""Text: its cells, and the numbers, labels and titles in them."""
