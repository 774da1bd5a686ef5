"""Follows a product state through gates, for as long as it stays one."""

import numpy as np

from qhopm_core.circuits.circuit import Gate

_ZERO = 1e-12


class ProductBranch:
    """The branch of a Hadamard test that ψ is compared with. Phases are kept."""

    def __init__(self, qubits: int) -> None:
        self.factors = np.zeros((qubits, 2), dtype=complex)
        self.factors[:, 0] = 1

    def apply(self, gate: Gate) -> bool:
        """Apply `gate`, or return False and change nothing if it could entangle."""
        if any(self.factors[control, 1] == 0 for control in gate.controls):
            return True
        before = self.factors[gate.target]
        after = gate.matrix @ before
        if any(self.factors[control, 0] != 0 for control in gate.controls):
            return bool(np.abs(after - before).max() < _ZERO)
        after[np.abs(after) < _ZERO] = 0
        self.factors[gate.target] = after
        return True
