"""QHOPM's speed on each backend. For docs/performance.md.

Run it with OMP_NUM_THREADS=1 on a quiet machine.
"""

import sys
import time
from contextlib import contextmanager

import numpy as np
import pennylane as qml
from common import header, row
from qiskit import QuantumCircuit, transpile
from qiskit.primitives.primitive_job import PrimitiveJob
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

import qhopm

SHOTS = 10**5
PAPER = {"shots": SHOTS, "init": "random", "scheme": "textbook", "seed": 1}


def timed(function, *arguments, **options):
    start = time.perf_counter()
    value = function(*arguments, **options)
    return time.perf_counter() - start, value


def plain_circuit(qubits, rng):
    """One of the paper's Hadamard tests for GHZ, as a Qiskit user would write it."""
    register = QuantumCircuit(qubits)
    register.h(0)
    for qubit in range(qubits - 1):
        register.cx(qubit, qubit + 1)
    for qubit in range(qubits):
        register.u(*rng.uniform(0, np.pi, 3), qubit)
    test = QuantumCircuit(qubits + 1, 1)
    test.h(qubits)
    for step in register.data:
        targets = [register.find_bit(qubit).index for qubit in step.qubits]
        test.append(step.operation.control(1), [qubits, *targets])
    test.h(qubits)
    test.measure(qubits, 0)
    return test


def plain_loop(qubits, simulator, samples):
    """Median seconds to build, transpile and run one circuit."""
    rng = np.random.default_rng(0)

    def one():
        circuit = transpile(plain_circuit(qubits, rng), simulator)
        return simulator.run(circuit, shots=SHOTS).result().get_counts()

    return np.median([timed(one)[0] for _ in range(samples)])


def against_plain_loops():
    header("Run", "qhopm", "Plain loop, a circuit", "Ratio")
    runs = [timed(qhopm.estimate, "ghz:9", **PAPER) for _ in range(7)]
    seconds, circuits = np.median([s for s, _ in runs]), runs[0][1].circuits_used
    plain = plain_loop(9, AerSimulator(), 15)
    ours = f"{seconds:.3f} s for {circuits:,} circuits"
    row("`numpy`, GHZ[9]", ours, f"{plain:.3f} s", f"{plain * circuits / seconds:,.0f}×")

    plain = plain_loop(5, AerSimulator.from_backend(FakeSherbrooke()), 5)
    seconds, result = timed(
        qhopm.estimate, "ghz:5", backend="qiskit", noise="fake_sherbrooke", **PAPER
    )
    ours = f"{seconds:.1f} s for {result.circuits_used:,} circuits"
    ratio = plain * result.circuits_used / seconds
    row("`qiskit`, FakeSherbrooke, GHZ[5]", ours, f"{plain:.2f} s", f"{ratio:,.0f}×")


@contextmanager
def clock_inside(*methods):
    """Adds up the time that the run spends in these (class, method name) of an SDK."""
    spent, originals = [0.0], [getattr(owner, name) for owner, name in methods]

    def clocked(original):
        def method(*arguments, **options):
            seconds, value = timed(original, *arguments, **options)
            spent[0] += seconds
            return value

        return method

    for (owner, name), original in zip(methods, originals, strict=True):
        setattr(owner, name, clocked(original))
    try:
        yield spent
    finally:
        for (owner, name), original in zip(methods, originals, strict=True):
            setattr(owner, name, original)


def overhead():
    header("Backend, Random[6]", "Shots", "Whole run", "SDK time", "Which is", "On top")
    sdk_calls = {
        ("qiskit", "Sampler jobs"): [(SamplerV2, "run"), (PrimitiveJob, "result")],
        ("pennylane", "QNode calls"): [(qml.QNode, "__call__")],
        ("pennylane", "`qml.execute` alone"): [(sys.modules[qml.QNode.__module__], "execute")],
    }
    for (backend, counted), methods in sdk_calls.items():
        qhopm.estimate("ghz:2", backend=backend, seed=1)  # imports are not the run's time
        for options in ({"shots": "auto"}, {"shots": SHOTS, "max_iterations": 1}):
            with clock_inside(*methods) as spent:
                whole, _ = timed(qhopm.estimate, "random:6:1", backend=backend, seed=1, **options)
            extra = whole / spent[0] - 1
            row(
                f"`{backend}`",
                options["shots"],
                f"{whole:.2f} s",
                f"{spent[0]:.2f} s",
                counted,
                f"{extra:.1%}",
            )


if __name__ == "__main__":
    against_plain_loops()
    overhead()
