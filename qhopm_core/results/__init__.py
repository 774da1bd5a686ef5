"""What a run returns, and how it is printed, drawn and saved."""
