"""Folding a neutral circuit, for a backend that does not fold its own."""

from dataclasses import replace

import numpy as np

from qhopm_core.circuits.circuit import Circuit, Gate, Rotation


def folded(circuit: Circuit, fold: int) -> Circuit:
    """Each gate G as G(G†G)…; a rotation's inverse reads a second block of slots."""
    gates: list[Gate | Rotation] = []
    for gate in circuit.gates:
        inverse = (
            replace(gate, matrix=gate.matrix.conj().T)
            if isinstance(gate, Gate)
            else replace(gate, slot=gate.slot + circuit.slots)
        )
        gates += [gate, *[inverse, gate] * (fold // 2)]
    return replace(circuit, gates=gates)


def folded_values(values: np.ndarray) -> np.ndarray:
    """The rows for a `folded` circuit: the angles, then those of their inverses."""
    return np.hstack([values, -values[..., ::-1]])
