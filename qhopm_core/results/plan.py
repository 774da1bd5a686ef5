"""What a dry run returns."""

from dataclasses import asdict, dataclass
from typing import Any

from qhopm_core.results.summary import table


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The cost of a run that has not been started."""

    #: The state's qubits, and the circuit's, which counts the ancilla.
    qubits: int
    circuit_qubits: int
    #: Of one circuit as compiled. None for a vector that is simulated without a circuit.
    two_qubit_gates: int | None
    depth: int | None
    #: Expected totals for the whole run; `note` says how firm they are.
    circuits: int
    jobs: int
    shots: int
    note: str
    settings: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values."""
        return asdict(self)

    def __str__(self) -> str:
        settings = self.settings
        gates = f"{self.two_qubit_gates} two-qubit gates, depth {self.depth}"
        rows = [
            ("State", f"{settings['state']}, {self.qubits} qubits"),
            ("Circuit", f"{settings['scheme']} on {self.circuit_qubits} qubits"),
            ("Compiled", "simulated from its vector" if self.depth is None else gates),
            ("Expected", f"{self.circuits:,} circuits, {self.jobs:,} jobs, {self.shots:,} shots"),
            ("Note", self.note),
        ]
        return table(rows)
