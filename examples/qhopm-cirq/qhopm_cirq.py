"""A whole qhopm backend, on Cirq."""

from collections import Counter
from typing import Any

import qhopm


class CirqExecutor(qhopm.HadamardTestExecutor):
    """Cirq's state-vector simulator."""

    distributions = ("cirq-core",)

    def run(self, batch: qhopm.Batch) -> list[Counter[str]]:
        import cirq  # here, since qhopm loads every plugin to ask who reads a file

        # One simulator for the whole batch, so that its rows get independent shot noise.
        simulator = cirq.Simulator(seed=batch.seed)
        counts = []
        for circuit in batch.circuits():
            bits = simulator.run(to_cirq(circuit), repetitions=batch.shots).measurements["bits"]
            counts.append(Counter("".join(map(str, shot)) for shot in bits.tolist()))
        return counts


def to_cirq(circuit: qhopm.Circuit) -> Any:
    """A bound circuit as a `cirq.Circuit`, gate for gate."""
    import cirq

    qubits = cirq.LineQubit.range(circuit.qubits)
    operations = [
        cirq.MatrixGate(gate.matrix)
        .on(qubits[gate.target])
        .controlled_by(*(qubits[control] for control in gate.controls))
        for gate in circuit.gates
    ]
    return cirq.Circuit(operations, cirq.measure([qubits[q] for q in circuit.measured], key="bits"))
