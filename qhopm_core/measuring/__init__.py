"""The schemes: which circuits measure an amplitude, and what their outcomes mean."""
