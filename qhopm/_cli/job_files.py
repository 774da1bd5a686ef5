"""A job as files for a laboratory: OpenQASM circuits and measuring axes."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np

from qhopm_core import Batch, Circuit
from qhopm_core.algebra.matrices import bloch_vectors, rotation
from qhopm_core.circuits.circuit import digest
from qhopm_core.circuits.lowering import lower_gate
from qhopm_core.measuring.schemes import Direct

#: The folder, inside a job's, of the folded circuits for readers that reject a barrier.
UNFENCED = "without-barriers"


def circuit_names(batches: Sequence[Batch]) -> list[list[str]]:
    """A name for each row of each batch. They sort in the order in which to run them."""
    total = sum(len(batch.values) for batch in batches)
    names = (f"c{number:0{len(str(total))}}" for number in range(1, total + 1))
    return [[next(names) for _ in batch.values] for batch in batches]


def job_files(
    batches: Sequence[Batch], preparation: Circuit, *, folded: bool, version: int = 2
) -> Iterator[tuple[str, str]]:
    """(file name, text) for everything that says what to run."""
    direct, shots = Direct(preparation), [("circuit", "shots", "prepare")]
    axes: list[tuple] | None = [
        ("circuit", "shots", "prepare", "qubit", "x", "y", "z", "theta", "phi")
    ]
    for batch, names in zip(batches, circuit_names(batches), strict=True):
        prepare = "state" if batch.calibrates is None else "zeros"
        about = [(name, batch.shots, prepare) for name in names]
        shots += about  # type: ignore[arg-type]
        for name, circuit in zip(names, batch.circuits(), strict=True):
            yield f"{name}.qasm", _qasm(circuit, batch.shots, version, barriers=folded)
            if folded:
                yield (
                    f"{UNFENCED}/{name}.qasm",
                    _qasm(circuit, batch.shots, version, barriers=False),
                )
        if axes is not None and not folded and (found := _axes(batch, direct)) is not None:
            axes += [
                (*row, qubit, *axis)
                for row, each in zip(about, found.round(9).tolist(), strict=True)
                for qubit, axis in enumerate(each)
            ]
        else:
            axes = None
    yield "circuits.csv", _csv(shots)
    if axes is not None:
        yield "axes.csv", _csv(axes)


def _axes(batch: Batch, direct: Direct) -> np.ndarray | None:
    """(x, y, z, θ, φ) of the direction that reads 0, if each qubit is measured by itself."""
    if digest(batch.calibrates or batch.circuit) != digest(direct.circuit):
        return None
    gates = rotation(batch.values) if batch.calibrates else direct.gates_for(batch.values)
    x, y, z = np.moveaxis(bloch_vectors(gates[:, :, 0].conj()), -1, 0)
    return np.stack([x, y, z, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)], axis=-1) + 0.0


def _qasm(circuit: Circuit, shots: int | None, version: int, *, barriers: bool) -> str:
    width, bits = circuit.qubits, len(circuit.measured)
    if version == 2:
        turn, flip, measure = "u3", "cx", "measure q[{0}] -> c[{1}];"
        lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"// {shots} shots"]
        lines += [f"qreg q[{width}];", f"creg c[{bits}];"]
    else:
        # Braket has no stdgates.inc and no cx, and nothing else has its cnot.
        turn, flip, measure = "U", "cnot", "c[{1}] = measure q[{0}];"
        lines = ["OPENQASM 3.0;", f"// {shots} shots"]
        lines += ["gate cnot a, b { ctrl @ U(pi, 0, pi) a, b; }"]
        lines += [f"qubit[{width}] q;", f"bit[{bits}] c;"]
    for gate in (part for whole in circuit.prefix for part in lower_gate(whole)):
        qubits = ", ".join(f"q[{qubit}]" for qubit in gate.qubits)
        a, b, c, _ = gate.euler_angles()
        name = flip if gate.controls else f"{turn}({b:.15f}, {c:.15f}, {a:.15f})"
        lines.append(f"{name} {qubits};")
        if barriers:  # or a compiler would cancel the folds
            lines.append(f"barrier {qubits};")
    lines += [measure.format(qubit, bit) for bit, qubit in enumerate(circuit.measured)]
    return "\n".join(lines) + "\n"


def _csv(rows: Sequence[Sequence[object]]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue()
