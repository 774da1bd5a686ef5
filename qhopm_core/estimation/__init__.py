"""A measured run from start to finish: its options, sweeps, schedules and verdict."""
