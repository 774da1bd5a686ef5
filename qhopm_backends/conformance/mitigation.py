"""Checks of what the schemes and mitigations send: templates, `focus`, calibrations and folds."""

from dataclasses import replace

import numpy as np

from qhopm_backends.conformance.bench import Bench, Failed, Skipped
from qhopm_backends.conformance.capabilities import TOFFOLI, toffoli_table, with_noise
from qhopm_backends.conformance.gates import GENERIC, kicking_rotation
from qhopm_backends.conformance.probes import Probe, expect
from qhopm_backends.conformance.sure import flips, layer, random_states, sandwich, written
from qhopm_backends.conformance.tolerance import excess
from qhopm_backends.conformance.widths import widest
from qhopm_core import Batch, Circuit, Gate, InputError, Outcomes
from qhopm_core.algebra.matrices import H, X, ry
from qhopm_core.execution.folding import folded, folded_values
from qhopm_core.execution.noise import UniformNoise
from qhopm_core.measuring.schemes import SCHEMES, Parallel

# In standard errors, between two frequencies of one job.
_CLEAR = 5.5


def scheme_templates(bench: Bench) -> None:
    # A backend may have a fast path for each of these shapes.
    gates = [Gate(ry(1.1), 0), Gate(X, 1, (0,)), Gate(GENERIC, 0), Gate(ry(0.7), 1)]
    suspect = "a shortcut for circuits of this shape is wrong: compare it with running each gate"
    probes = []
    for name, scheme in SCHEMES.items():
        if scheme is Parallel:  # its circuit is that of `direct`
            continue
        request = scheme(Circuit(2, gates)).update_request(random_states(bench, 1, 2), 1)
        shots = bench.some_shots // 2
        batch = bench.batch(request.circuit, request.values, focus=request.focus, shots=shots)
        probes.append(Probe(batch, f"The {name} scheme's circuit", suspect))
    expect(bench, probes)


def focus(bench: Bench) -> None:
    suspect = (
        "`focus` is misread: a shot counts as it is when every measured qubit outside it reads 0, "
        "and any other shot must have a 1 outside it. Ignoring `focus` is always right"
    )
    probes = []
    for qubits in dict.fromkeys([bench.width(3), widest(bench)]):
        last, each = qubits - 1, np.eye(qubits)
        bits = np.array([0 * each[0], each[0], each[last], each[last] + each[0], each[0] / 2])
        cases: list[tuple[tuple[int, ...], int]] = [((last,), 1), ((), 1), ((0,), -1)]
        for chosen, step in cases[: 3 if qubits <= 3 else 1]:
            batch = written(bench, bits, focus=chosen)
            circuit = replace(batch.circuit, measured=batch.circuit.measured[::step])
            what = f"focus={chosen}, measuring {circuit.measured}"
            probes.append(
                Probe(replace(batch, circuit=circuit), what, suspect, also_alone=step < 0)
            )
    expect(bench, probes)


def max_ones(bench: Bench) -> None:
    suspect = (
        "`max_ones` is misread: a shot with at most that many 1s counts as it is, and any other "
        "must have more. Ignoring `max_ones` is always right"
    )
    each = np.eye(widest(bench))
    bits = np.array([0 * each[0], each[0], each[-1], np.maximum(each[0], each[-1]), each[0] / 2])
    expect(bench, [Probe(written(bench, bits, max_ones=1), "max_ones=1", suspect)])


def calibration(bench: Bench) -> None:
    qubits = bench.width(3)
    # The chain does nothing to |0…0⟩, but a compiler must place it on coupled qubits.
    chain = [Gate(X, qubit + 1, (qubit,)) for qubit in range(qubits - 1)]
    measured = tuple(np.roll(range(qubits), 1).tolist())
    template = Circuit(qubits, [*chain, *layer(qubits)], measured=measured)
    other = Circuit(qubits, [Gate(X, 0), *template.gates], measured=measured[:1])
    values = flips(np.array([[0] * qubits, [1] * qubits]))
    shots = 4 * bench.some_shots if bench.capabilities.noisy else bench.few_shots
    suspect = (
        "`calibrates` changes what is run: run batch.circuit, and use `calibrates` only to choose "
        "the physical qubits"
    )
    batches = [bench.batch(template, values, shots=shots)]
    for circuit, count in ((template, shots), (other, bench.few_shots)):
        bare = replace(circuit, gates=layer(qubits))
        batches.append(bench.batch(bare, values, shots=count, calibrates=circuit))
    batches.append(_folded(bench, replace(batches[1], shots=bench.few_shots), 3))
    try:
        returned = expect(bench, [Probe(b, "A readout calibration", suspect) for b in batches])
    except InputError as refusal:
        raise Skipped(f"refused: {refusal}") from refusal
    for bit, qubit in enumerate(measured):
        used, calibrated = (_misread(outcomes, bit) for outcomes in returned[:2])
        # Gates only add errors, so on the same physical qubit the calibration cannot have more.
        if excess(*calibrated, *used) > _CLEAR:
            raise Failed(
                f"Qubit {qubit} was misread in {calibrated[0] / calibrated[1]:.1%} of a "
                f"calibration's shots, and {used[0] / used[1]:.1%} of its circuit's. Probably they "
                "ran on different physical qubits: measure those that `calibrates` does."
            )


def _misread(outcomes: Outcomes, bit: int) -> tuple[float, float]:
    return outcomes.total(outcomes.bits[:, bit] != outcomes.row).sum(), outcomes.weight.sum()


def _folded(bench: Bench, batch: Batch, fold: int) -> Batch:
    batch = replace(batch, seed=bench.new_seed())
    if bench.capabilities.folding or fold == 1:
        return replace(batch, fold=fold)
    return replace(batch, circuit=folded(batch.circuit, fold), values=folded_values(batch.values))


def folding(bench: Bench) -> None:
    suspect = "a folded gate is not G·G†·G: invert (a, b, c) as (−c, −b, −a)"
    fixed = sandwich(bench, [Gate(GENERIC, 0)], random_states(bench, 3, 1))
    kicked = kicking_rotation(bench, np.array([[0.8, 2.1, 1.7], [4.0, -1.0, 2.5]]))
    folds = [(_folded(bench, batch, fold), fold) for batch in (fixed, kicked) for fold in (3, 5)]
    expect(bench, [Probe(batch, f"Folded ×{fold}", suspect) for batch, fold in folds])
    suspect = "`fold` is ignored, or a compiler cancels the folded gates: run every copy"
    if "depolarizing" in bench.capabilities.noise and bench.width(3) == 3:
        noisy = with_noise(bench, "depolarizing", UniformNoise(depolarizing=0.15))
        probes = []
        for fold in (1, 3, 5):
            batch = _folded(bench, bench.batch(TOFFOLI, shots=bench.shots), fold)
            table = toffoli_table(1 - 0.85**fold)
            probes.append(Probe(batch, f"A noisy Toffoli ×{fold}", suspect, table))
        expect(bench, probes, noisy)
    elif not _own_noise_grows(bench, suspect) and bench.capabilities.folding:
        raise Skipped("folded circuits run, but only gate noise could show that `fold` acts")


def _own_noise_grows(bench: Bench, suspect: str) -> bool:
    """Whether a device's gate noise shows folding at work. It fails if that shows the opposite."""
    if not bench.capabilities.noisy or bench.width(2) < 2:
        return False
    # Each CX has a control in |0⟩ or a target in |+⟩, so the state stays a product, but no
    # compiler can remove any without merging the whole block.
    step = [Gate(X, 1, (0,)), Gate(H, 1), Gate(X, 1, (0,)), Gate(H, 1)]
    bare = bench.batch(
        Circuit(2, layer(2), measured=(0, 1)), np.zeros((1, 2, 3)), shots=bench.shots
    )
    deep = replace(bare, circuit=replace(bare.circuit, gates=[*step * 3, *layer(2)]))
    calibrating = replace(bare, calibrates=deep.circuit)
    try:
        returned = bench.run([calibrating, _folded(bench, deep, 1), _folded(bench, deep, 5)])
    except InputError:  # it refuses the calibration, and so zne
        return False
    none, once, five = ((o.total(o.bits.max(axis=1))[0], o.total()[0]) for o in returned)
    base, plain, amplified = (wrong / shots for wrong, shots in (none, once, five))
    # Near 3/4 the state is fully mixed, and has no room to get worse.
    if excess(*once, *none) < _CLEAR or plain > 0.45:
        return excess(*five, *once) > _CLEAR
    if amplified - plain < (plain - base) / 2:
        raise Failed(
            f"Gates raise a circuit's errors from {base:.1%} to {plain:.1%}, yet folded ×5 it has "
            f"{amplified:.1%}. Probably {suspect}."
        )
    return True


def twirling(bench: Bench) -> None:
    if not bench.capabilities.twirling:
        raise Skipped("not declared")
    suspect = "the Paulis after a twirled gate do not undo those before it, in some copy of it"
    # Sixteen rows give each gate every pair of Paulis.
    batch = kicking_rotation(bench, np.tile([0.8, 2.1, 1.7], (16, 1)), twirl=True, shots=48)
    batches = {"Twirled": batch, "Twirled and folded ×3": _folded(bench, batch, 3)}
    expect(bench, [Probe(batch, what, suspect) for what, batch in batches.items()])
