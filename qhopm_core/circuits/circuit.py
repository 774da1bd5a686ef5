"""The neutral circuit: one-qubit gates with any number of controls."""

import hashlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from qhopm_core.algebra.matrices import IDENTITY, rotation
from qhopm_core.support import limits
from qhopm_core.support.errors import InputError


@dataclass(frozen=True, slots=True, eq=False)
class Gate:
    """The 2×2 unitary `matrix` on qubit `target`, applied where every control reads 1.

    Under a control the matrix's phase is physical, so it must be kept.
    """

    matrix: np.ndarray
    target: int
    controls: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrix", np.asarray(self.matrix, dtype=complex))
        object.__setattr__(self, "controls", tuple(self.controls))

    @property
    def qubits(self) -> tuple[int, ...]:
        """The controls, then the target."""
        return (*self.controls, self.target)


@dataclass(frozen=True, slots=True)
class Rotation:
    """A gate that varies: Rz(c)·Ry(b)·Rz(a), with (a, b, c) = `values[row, slot]`.

    It has at most one control.
    """

    slot: int
    target: int
    controls: tuple[int, ...] = ()

    @property
    def qubits(self) -> tuple[int, ...]:
        """The controls, then the target."""
        return (*self.controls, self.target)


@dataclass(frozen=True, eq=False)
class Circuit:
    """`gates` applied in order to |0…0⟩ on `qubits` qubits, then a Z measurement of `measured`.

    Circuits compare and hash by identity, so a backend can key a cache on one.
    `initial` replaces |0…0⟩ with a vector, qubit 0 most significant; only a backend that
    declares `vectors` is given one.
    """

    qubits: int
    gates: Sequence[Gate | Rotation]
    _: KW_ONLY
    measured: tuple[int, ...] = ()
    initial: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "gates", tuple(self.gates))
        object.__setattr__(self, "measured", tuple(self.measured))
        for position, gate in enumerate(self.gates):
            qubits = gate.qubits
            if min(qubits) < 0 or max(qubits) >= self.qubits or len(set(qubits)) < len(qubits):
                raise InputError(
                    f"Gate {position} acts on qubits {qubits}. They must differ, "
                    f"and lie between 0 and {self.qubits - 1}."
                )

    @cached_property
    def slots(self) -> int:
        """How many triples of angles a row of values holds."""
        return 1 + max((g.slot for g in self.gates if isinstance(g, Rotation)), default=-1)

    @cached_property
    def prefix(self) -> tuple[Gate, ...]:
        """The gates before the first `Rotation`: all of them, in a bound circuit."""
        fixed = []
        for gate in self.gates:
            if isinstance(gate, Rotation):
                break
            fixed.append(gate)
        return tuple(fixed)

    def bind(self, row: np.ndarray) -> "Circuit":
        """This circuit with each `Rotation` made a `Gate`, from a row of shape (slots, 3)."""
        matrices = rotation(row)
        gates = [
            Gate(matrices[g.slot], g.target, g.controls) if isinstance(g, Rotation) else g
            for g in self.gates
        ]
        return replace(self, gates=gates)


def check_preparation(circuit: Circuit, what: str) -> None:
    """Refuse a circuit that is too large, has free angles, or is not unitary."""
    limits.check_qubits(circuit.qubits, what)
    limits.check_gates(len(circuit.gates), what)
    if len(circuit.prefix) < len(circuit.gates):
        raise InputError(f"{what} holds a Rotation with no values. Call bind() first.")
    for position, gate in enumerate(circuit.prefix):
        if gate.matrix.shape != (2, 2) or len(gate.controls) > limits.MAX_CONTROLS:
            raise InputError(
                f"{what}: gate {position} has a matrix of shape {gate.matrix.shape} and "
                f"{len(gate.controls)} controls. Decompose it into 2×2 matrices with at most "
                f"{limits.MAX_CONTROLS} controls."
            )
    stack = np.array([gate.matrix for gate in circuit.prefix]).reshape(-1, 2, 2)
    with np.errstate(all="ignore"):
        defect = np.abs(stack @ stack.conj().swapaxes(1, 2) - IDENTITY).max(axis=(1, 2), initial=0)
    if (bad := np.flatnonzero(~(defect < 1e-6))).size:
        raise InputError(
            f"{what}: gate {bad[0]} is not unitary. Check its matrix, and that its angles are "
            "finite numbers."
        )


def digest(circuit: Circuit) -> str:
    """A hash of what the circuit does, blind to rounding in the last digits."""
    layout = [(g.qubits, getattr(g, "slot", None)) for g in circuit.gates]
    hasher = hashlib.sha256(repr((circuit.qubits, circuit.measured, layout)).encode())
    hasher.update(rounded_bytes(np.array([g.matrix for g in circuit.gates if isinstance(g, Gate)])))
    if circuit.initial is not None:
        hasher.update(rounded_bytes(circuit.initial))
    return hasher.hexdigest()[:32]


def rounded_bytes(array: np.ndarray) -> bytes:
    """The array to nine decimals, in a form fit for hashing."""
    return (np.round(np.asarray(array, dtype="<c16"), 9) + 0.0).tobytes()  # + 0.0 drops −0
