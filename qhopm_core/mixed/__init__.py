"""E_G of a density matrix: 1 − its largest fidelity with a separable state."""

from qhopm_core.mixed.reduced import find_reduced
from qhopm_core.mixed.solver import find_mixed

__all__ = ["find_mixed", "find_reduced"]
