"""Checks at the numbers of rows, slots and gates that runs send, and at the declared limits."""

from dataclasses import replace

import numpy as np

from qhopm_backends.conformance.bench import Bench, Failed, Skipped
from qhopm_backends.conformance.probes import Probe, expect
from qhopm_backends.conformance.sure import ZERO, flips, sandwich, written
from qhopm_core import Batch, Circuit, Gate, Rotation
from qhopm_core.algebra.matrices import X, rotation
from qhopm_core.execution.outcomes import unpack

# Enough for one misplaced row to stand out from a device's noise.
_SHOTS_A_ROW = 10
_SLOTS, _TWIRLED_GATES, _LONG = 264, 60, 1100
_ROW_ORDER = (
    "the batch is split into jobs that come back out of order, or some rows are lost and others "
    "repeated: put each job's rows back where they came from"
)
_SLOT_ORDER = "slots are bound in the wrong order, or the last are lost: use values[row, slot]"


def numbered_rows(bench: Bench, rows: int, qubits: int, shots: int) -> Batch:
    """Rows that read random strings, each unlike the one before."""
    steps = bench.rng.integers(1, 2**qubits, size=rows)
    return written(bench, unpack(steps.cumsum() % 2**qubits, qubits), shots=shots)


def many_rows(bench: Bench) -> None:
    rows = min(bench.rows, bench.capabilities.max_circuits or bench.rows)
    shots = max(_SHOTS_A_ROW, min(bench.few_shots, 4 * bench.shots // rows))
    for together in bench.ways(usually_together=False):
        batch = numbered_rows(bench, rows, bench.width(4), shots)
        expect(bench, [Probe(batch, f"{rows:,} rows", _ROW_ORDER)], together=together)


def many_slots(bench: Bench) -> None:
    qubits, rng = bench.width(5), bench.rng
    # Slots come in any order, and a fold uses them more than once.
    slots = [*rng.permutation(_SLOTS).tolist(), 3]
    gates = [Rotation(slot, place % qubits) for place, slot in enumerate(slots)]
    values = rng.uniform(-np.pi, np.pi, (8, _SLOTS, 3))
    values[:5] = flips(rng.integers(2, size=(5, _SLOTS)))
    batch = sandwich(bench, gates, [[ZERO] * qubits] * 8, values, shots=2 * bench.few_shots)
    probes = [Probe(batch, f"{batch.circuit.slots} slots", _SLOT_ORDER, also_alone=True)]
    if qubits > 1:
        probes += [_twirled(bench), _long(bench)]
    expect(bench, probes)


def _twirled(bench: Bench) -> Probe:
    count = 5 if bench.capabilities.noisy else _TWIRLED_GATES
    gates: list[Gate | Rotation] = []
    for k in range(count):
        gates += [Rotation(2 * k, 0), Rotation(2 * k + 1, 1), Gate(X, k % 2, (1 - k % 2,))]
    paulis = np.pi * bench.rng.integers(2, size=(4, 2 * count, 3))
    batch = bench.batch(Circuit(2, gates, measured=(0, 1)), paulis, shots=2 * bench.few_shots)
    suspect = "rotations are moved past other gates: run the gates in the order given"
    return Probe(batch, "Pauli rotations before every CX", suspect)


def _long(bench: Bench) -> Probe:
    # Qubit 1 has only the last gate, so it can be read however noisy the rest has become.
    turns = rotation(bench.rng.uniform(-np.pi, np.pi, (_LONG, 3)))
    circuit = Circuit(2, [*(Gate(turn, 0) for turn in turns), Gate(X, 1)], measured=(0, 1))
    suspect = "a long circuit is cut short: run all of it, or refuse it in `compile`"
    return Probe(bench.batch(circuit, shots=bench.few_shots), f"{_LONG:,} gates", suspect)


def declared_limits(bench: Bench) -> str:
    rows, shots = bench.capabilities.max_circuits, bench.capabilities.max_shots
    if rows is None and shots is None:
        raise Skipped("not declared")
    budget = bench.shots * (40 if bench.capabilities.noisy else 1000)
    qubits, most_rows = bench.width(3), min(rows or 1, 5 * bench.rows)
    most_shots = min(shots or _SHOTS_A_ROW, budget)
    if most_rows * most_shots <= budget:
        sizes = [(most_rows, most_shots)]
    else:  # too dear at both limits at once
        sizes = [(most_rows, min(most_shots, max(4, budget // 8 // most_rows)))]
        sizes += [(1, min(most_shots, budget // 2))] * bool(shots)
    advice = "declare the limits that it really has"
    try:
        largest = numbered_rows(bench, most_rows, qubits, shots or 1)
        bench.executor.check(replace(largest, values=np.zeros((min(rows or 1, 10**5), qubits, 3))))
        for size in sizes:
            batch, lost = numbered_rows(bench, size[0], qubits, size[1]), bench.shots_lost
            what = f"{size[0]:,} rows of {size[1]:,} shots"
            expect(bench, [Probe(batch, what, f"the last rows are not run: {advice}")])
            if not lost and bench.shots_lost > size[0] * size[1] / 200:
                raise Failed(
                    f"{what} came back {bench.shots_lost:,} shots short, and no smaller batch "
                    f"did. Probably the shots are capped: {advice}."
                )
    except Failed:
        raise
    except Exception as error:
        raise Failed(
            f"At max_circuits={rows} and max_shots={shots} it raised {type(error).__name__}: "
            f"{str(error).rstrip('.')}. Probably it takes less: {advice}."
        ) from error
    return "ran " + " and ".join(f"{size[0]:,} × {size[1]:,} shots" for size in sizes)
