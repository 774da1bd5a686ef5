"""Classical HOPM, the paper's Algorithm 1, on dense vectors and matrix product states."""

from qhopm_core.classical.options import Options
from qhopm_core.classical.solver import solve

__all__ = ["Options", "solve"]
