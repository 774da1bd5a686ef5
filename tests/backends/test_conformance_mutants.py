"""Backends with one bug each, on a perfect device and on a noisy one, and some right ones."""

from dataclasses import replace

import numpy as np
import pytest

import qhopm
from qhopm import Gate, Outcomes, Rotation
from qhopm_backends.conformance import check_backend, suite

PI, EYE = np.pi, np.eye(2)
X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def turn(angles):
    a, b, c = np.moveaxis(angles, -1, 0) / 2
    ry = np.array([[np.cos(b), -np.sin(b)], [np.sin(b), np.cos(b)]])
    return np.einsum("ir,ijr,jr->rij", np.exp([-1j * c, 1j * c]), ry, np.exp([-1j * a, 1j * a]))


def act(state, matrix, axes):
    block = np.moveaxis(state, axes, range(1, len(axes) + 1))
    block = block[(slice(None), *[1] * (len(axes) - 1))]
    block[...] = (matrix @ block.reshape(len(block), 2, -1)).reshape(block.shape)


class Device(qhopm.HadamardTestExecutor):
    """Simulates each group of joined qubits apart, so that it holds wide circuits too.

    `errors` are the depolarising chances of a one-qubit gate and a CX, then P01 and P10.
    """

    def __init__(self, errors=None, **declared):
        self.errors = errors
        self.capabilities = qhopm.Capabilities(noisy=bool(errors), seeded=not errors, **declared)
        self.own_noise = np.random.default_rng(5)

    def run(self, batch):
        return Outcomes.from_samples(self.samples(batch))

    def samples(self, batch):
        circuit, rng = batch.circuit, np.random.default_rng(batch.seed)
        groups = {qubit: {qubit} for qubit in range(circuit.qubits)}
        for gate in circuit.gates:
            joined = set().union(*(groups[qubit] for qubit in gate.qubits))
            groups |= dict.fromkeys(joined, joined)
        bits = np.zeros((len(batch.values), batch.shots, circuit.qubits), dtype=np.uint8)
        for group in sorted({tuple(sorted(groups[qubit])) for qubit in circuit.measured}):
            steps = self.table(batch, group).cumsum(axis=1)[:, None, :-1]
            drawn = (rng.random((*bits.shape[:2], 1)) > steps).sum(axis=2)
            bits[..., group] = drawn[..., None] >> np.arange(len(group))[::-1] & 1
        bits = bits[..., circuit.measured]
        if self.errors:
            bits ^= self.own_noise.random(bits.shape) < self.misread(batch, bits)
        return bits

    def misread(self, batch, bits):
        return np.where(bits, self.errors[3], self.errors[2])

    def table(self, batch, group):
        rows, n, sides = len(batch.values), len(group), 2 if self.errors else 1
        state = np.zeros((rows, *[2] * n * sides), dtype=complex)
        state.reshape(rows, -1)[:, 0] = 1
        for gate in (gate for gate in batch.circuit.gates if gate.target in group):
            matrix = gate.matrix if isinstance(gate, Gate) else turn(batch.values[:, gate.slot])
            axes = [1 + group.index(qubit) for qubit in gate.qubits]
            act(state, matrix, axes)
            if self.errors:
                act(state, matrix.conj(), [axis + n for axis in axes])
                mixed = state
                for axis in axes:
                    traced = np.trace(mixed, axis1=axis, axis2=axis + n)[..., None, None] * EYE / 2
                    mixed = np.moveaxis(traced, (-2, -1), (axis, axis + n))
                cx = 2 ** len(axes) - 2
                kept = (1 - self.errors[1]) ** cx if cx else 1 - self.errors[0]
                state = mixed + kept**batch.fold * (state - mixed)
        if self.errors:
            return np.einsum("rii->ri", state.reshape(rows, 2**n, 2**n)).real
        return np.abs(state.reshape(rows, -1)) ** 2


def mutant(**methods):
    declared = methods.pop("declares", {})
    return lambda errors: type("Mutant", (Device,), methods)(errors, **declared)


def sending(change, **more):
    return mutant(samples=lambda self, batch: Device.samples(self, change(batch)), **more)


def reading(change, **more):
    return mutant(samples=lambda self, batch: change(Device.samples(self, batch), batch), **more)


def with_circuit(batch, **fields):
    return replace(batch, circuit=replace(batch.circuit, **fields))


def angles(change):
    return sending(lambda batch: replace(batch, values=change(batch.values)))


def controlled_angles(change):
    def changed(batch):
        slots = [g.slot for g in batch.circuit.gates if isinstance(g, Rotation) and g.controls]
        values = batch.values.copy()
        values[:, slots] = change(values[:, slots])
        return replace(batch, values=values)

    return sending(changed)


def gate_lists(change):
    return sending(lambda batch: with_circuit(batch, gates=change(list(batch.circuit.gates))))


def gates(change, controls):
    def changed(gate):
        chosen = isinstance(gate, Gate) and len(gate.controls) in controls
        return change(gate) if chosen else [gate]

    return gate_lists(lambda old: [new for gate in old for new in changed(gate)])


def matrices(change, controls):
    return gates(lambda gate: [replace(gate, matrix=change(gate.matrix))], controls)


def named_up_to_phase(named):
    return lambda matrix: named if abs(np.vdot(named, matrix)) > 1.999 else matrix


def as_text(count):
    return sorted(range(count), key=str)


def row_jobs(size, *, order=lambda jobs: jobs, step=1):
    def samples(self, batch):
        jobs = [
            replace(batch, values=batch.values[k : k + size], seed=batch.seed + step * k)
            for k in range(0, len(batch.values), size)
        ]
        return np.concatenate(order([Device.samples(self, job) for job in jobs]))

    return mutant(samples=samples)


def shot_jobs(size):
    def samples(self, batch):
        shares = [min(size, batch.shots - k) for k in range(0, batch.shots, size)]
        return np.hstack([Device.samples(self, replace(batch, shots=size))[:, :n] for n in shares])

    return mutant(samples=samples)


def together(send=lambda batches: batches, back=lambda results, batches: results, **more):
    def run_together(self, batches):
        return back([self.run(batch) for batch in send(batches)], batches)

    return mutant(run_together=run_together, **more)


def only(method, make):
    def made(errors):
        alone, grouped = (make(errors), Device(errors))[:: 1 if method == "run" else -1]
        alone.run_together = grouped.run_together
        return alone

    return made


def cached(key):
    def samples(self, batch):
        first = vars(self).setdefault("cache", {}).setdefault(key(batch.circuit), batch.circuit)
        return Device.samples(self, replace(batch, circuit=first))

    return mutant(samples=samples)


def refusing(when, **declares):
    def samples(self, batch):
        if when(batch):
            raise ValueError("the job is too large")
        return Device.samples(self, batch)

    return mutant(samples=samples, declares=declares)


def capped(shots, **declares):
    return reading(lambda bits, batch: bits[:, :shots], declares=declares)


def packed(width):
    return reading(lambda bits, batch: bits * (np.arange(bits.shape[2])[::-1] < width))


def equal_rows_once(self, batch):
    unique, back = np.unique(batch.values, axis=0, return_inverse=True)
    return Device.samples(self, replace(batch, values=unique))[back.ravel()]


def outside_focus(batch):
    return [k for k, qubit in enumerate(batch.circuit.measured) if qubit not in batch.focus]


def postselected(self, batch):
    found = Device.run(self, batch)
    if batch.focus is None:
        return found
    return replace(found, weight=found.weight * ~found.bits[:, outside_focus(batch)].any(axis=1))


def only_focus(bits, batch):
    if batch.focus is not None:
        bits[..., outside_focus(batch)] = 0
    return bits


def wrapping_in_place(self, batch):
    batch.values[...] %= 4 * PI
    return Device.samples(self, batch)


def compacted(batch):
    used = sorted({qubit for gate in batch.circuit.gates for qubit in gate.qubits})
    moved = [
        replace(g, target=used.index(g.target), controls=tuple(map(used.index, g.controls)))
        for g in batch.circuit.gates
    ]
    return with_circuit(batch, gates=moved) if batch.circuit.qubits > 3 else batch


def slots_as_met(old):
    met = list(dict.fromkeys(g.slot for g in old if isinstance(g, Rotation)))
    return [replace(g, slot=met.index(g.slot)) if isinstance(g, Rotation) else g for g in old]


def cheap_toffoli(gate):
    first, second = gate.controls
    return [gate, Gate(Z, gate.target, (first,)), Gate(Z, gate.target, (first, second))]


def shuffled_bits(bits, batch):
    return np.random.default_rng(batch.seed).permuted(bits, axis=1)


def swapped(items, first, second):
    order = np.arange(len(items))
    if second < len(items):
        order[[first, second]] = second, first
    return [items[k] for k in order]


def wiring(circuit):
    return circuit.qubits, tuple((g.qubits, getattr(g, "slot", None)) for g in circuit.gates)


def by_width(batches):
    return sorted(batches, key=lambda batch: batch.circuit.qubits)


def rounded_probabilities(self, batch):
    counts = Device.run(self, replace(batch, shots=100 * min(batch.shots, 2000))).to_counts()
    scale = batch.shots / (100 * min(batch.shots, 2000))
    rows = [{bits: int(count * scale) for bits, count in row.items()} for row in counts]
    for row in rows:
        row[max(row, key=row.get)] += batch.shots - sum(row.values())
    return rows


TURNS, KICKS, CONTROLS = "rotations", "controlled rotations", "several controls"
PHASES, WIDE, ROWS, SLOTS = "phases under control", "wide circuits", "many rows", "many slots"
ALIKE, SHOTS, LIMITS = "independent shot noise", "many shots", "declared limits"
JOBS, MANY = "batches together", range(2, 11)

# name: (the backend, the check that fails it, words of the diagnosis)
MUTANTS = {
    "wraps into ±π": (angles(lambda v: (v + PI) % (2 * PI) - PI), KICKS, "wrapped into ±π"),
    "wraps into 0 to 2π": (angles(lambda v: v % (2 * PI)), KICKS, "modulo 2π"),
    "wraps as C does": (angles(lambda v: np.fmod(v, 2 * PI)), KICKS, "wrapped"),
    "wraps only c": (angles(lambda v: np.where([0, 0, 1], v % (2 * PI), v)), KICKS, "wrapped"),
    "clips at 2π": (angles(lambda v: v.clip(-2 * PI, 2 * PI)), KICKS, "clipped"),
    "skips whole turns": (angles(lambda v: v * (np.cos(v) < 1 - 1e-9)), KICKS, "skipped"),
    "skips a rotation with b = 0": (angles(lambda v: v * (v[..., 1:2] != 0)), KICKS, "skipped"),
    "rounds to a tenth": (angles(lambda v: v.round(1)), TURNS, "rounded"),
    "drops b's sign": (angles(lambda v: np.where([0, 1, 0], abs(v), v)), TURNS, "Probably"),
    "drops c": (angles(lambda v: v * [1, 1, 0]), TURNS, "Probably"),
    "swaps a and c under control": (controlled_angles(lambda v: v[..., ::-1]), KICKS, "swapped"),
    "swaps a and b under control": (controlled_angles(lambda v: v[..., [1, 0, 2]]), KICKS, "mixed"),
    "negates b under control": (controlled_angles(lambda v: v * [1, -1, 1]), KICKS, "mixed"),
    "halves under control": (controlled_angles(lambda v: v / 2), KICKS, "mixed"),
    "changes its values": (mutant(samples=wrapping_in_place), TURNS, "on a copy"),
    "drops small gates": (
        matrices(lambda m: m if abs(m - EYE).max() > 0.05 else EYE, [0]),
        TURNS,
        "identity",
    ),
    "drops the second control": (
        gates(lambda g: [replace(g, controls=g.controls[:1])], [2]),
        CONTROLS,
        "first control",
    ),
    "drops the first control": (
        gates(lambda g: [replace(g, controls=g.controls[1:])], [2]),
        CONTROLS,
        "last control",
    ),
    "keeps two controls": (
        gates(lambda g: [replace(g, controls=g.controls[:2])], MANY),
        CONTROLS,
        "control",
    ),
    "keeps three controls": (
        gates(lambda g: [replace(g, controls=g.controls[:3])], MANY),
        CONTROLS,
        "control",
    ),
    "targets the last qubit": (
        gates(lambda g: [Gate(g.matrix, max(g.qubits), sorted(g.qubits)[:-1])], MANY),
        CONTROLS,
        "swapped",
    ),
    "a Toffoli with relative phases": (gates(cheap_toffoli, [2]), CONTROLS, "phase"),
    "any gate with two controls is X": (matrices(lambda m: X, [2]), CONTROLS, "Probably"),
    "transposes under two controls": (matrices(np.transpose, [2]), CONTROLS, "Probably"),
    "inverts under three controls": (matrices(lambda m: m.conj().T, [3]), CONTROLS, "Probably"),
    "no phase under two controls": (
        matrices(lambda m: m if m[0, 0] in (0, 1) else m / np.sqrt(np.linalg.det(m)), [2]),
        CONTROLS,
        "phase",
    ),
    "CX is a controlled Rx(π)": (
        matrices(lambda m: -1j * X if np.allclose(m, X) else m, [1]),
        "controlled gates",
        "phase",
    ),
    "−X is a CX": (matrices(named_up_to_phase(X), [1]), PHASES, "phase"),
    "skips controlled phases": (matrices(named_up_to_phase(EYE), [1]), PHASES, "phase"),
    "transposes under a control": (matrices(np.transpose, [1]), "controlled gates", "Probably"),
    "sorts bits as text": (
        reading(lambda bits, _: bits[..., as_text(bits.shape[2])]),
        WIDE,
        "as text",
    ),
    "sorts qubits as text": (
        sending(lambda b: with_circuit(b, measured=sorted(b.circuit.measured, key=str))),
        WIDE,
        "as text",
    ),
    "8-bit keys": (packed(8), WIDE, "packed"),
    "32-bit keys": (packed(32), WIDE, "packed"),
    "64-bit keys": (packed(64), WIDE, "packed"),
    "renumbers busy qubits": (sending(compacted), WIDE, "idle"),
    "draws bits apart": (reading(shuffled_bits), WIDE, "Probably"),
    "undoes the order of measured": (
        reading(lambda bits, b: bits[..., np.argsort(np.argsort(b.circuit.measured))]),
        "qubit order",
        "qubit",
    ),
    "sorts rows as text": (reading(lambda bits, _: bits[as_text(len(bits))]), ROWS, "as text"),
    "swaps two rows": (
        reading(lambda bits, _: np.array(swapped(bits, 700, 701))),
        ROWS,
        "out of order",
    ),
    "sorts jobs as text": (
        row_jobs(100, order=lambda jobs: [jobs[k] for k in as_text(len(jobs))]),
        ROWS,
        "out of order",
    ),
    "the short job comes first": (
        row_jobs(1024, order=lambda jobs: sorted(jobs, key=len)),
        ROWS,
        "out of order",
    ),
    "repeats its last row": (
        angles(lambda v: v[np.arange(len(v)).clip(max=999)]),
        ROWS,
        "repeated",
    ),
    "cuts rows": (angles(lambda v: v[:300]), ROWS, "max_circuits"),
    "refuses many rows": (refusing(lambda b: len(b.values) > 900), ROWS, "declare a limit"),
    "sorts 100 slots wrongly": (
        angles(lambda v: v[:, sorted(range(v.shape[1]), key="{:02}".format)]),
        SLOTS,
        "wrong order",
    ),
    "8-bit slots": (angles(lambda v: v[:, np.arange(v.shape[1]) % 256]), SLOTS, "wrong order"),
    "numbers slots as it meets them": (gate_lists(slots_as_met), SLOTS, "wrong order"),
    "rotations last": (
        gate_lists(lambda old: sorted(old, key=lambda g: isinstance(g, Rotation))),
        SLOTS,
        "order given",
    ),
    "cuts long circuits": (gate_lists(lambda old: old[:1000]), SLOTS, "cut short"),
    **{
        f"one seed for jobs of {n} rows": (row_jobs(n, step=0), ALIKE, f"{n} apart")
        for n in (7, 100, 300, 1000, 1024)
    },
    "runs equal rows once": (mutant(samples=equal_rows_once), ALIKE, "run once"),
    "16-bit seeds": (
        sending(lambda b: replace(b, seed=b.seed % 2**16)),
        ALIKE,
        "all of batch.seed",
    ),
    "one seed together": (
        together(lambda bs: [replace(b, seed=bs[0].seed) for b in bs]),
        ALIKE,
        "own seed",
    ),
    "a seed for each 20 together": (
        together(lambda bs: [replace(b, seed=bs[k % 20].seed) for k, b in enumerate(bs)]),
        ALIKE,
        "own seed",
    ),
    **{
        f"one seed for jobs of {n} shots": (shot_jobs(n), SHOTS, "same seed")
        for n in (500, 4096, 8192)
    },
    "adds shots to the wrong row": (
        reading(lambda bits, _: np.hstack([bits[:, :8192], bits[::-1, 8192:]])),
        SHOTS,
        "joined wrongly",
    ),
    "caps shots": (capped(8192), SHOTS, "max_shots"),
    "rounds probabilities": (mutant(run=rounded_probabilities), SHOTS, "Probably"),
    "caps below its max_shots": (capped(19_000, max_shots=20_000), LIMITS, "capped"),
    "refuses its max_shots": (
        refusing(lambda b: b.shots >= 2000, max_shots=2000),
        LIMITS,
        "takes less",
    ),
    "refuses its max_circuits": (
        refusing(lambda b: len(b.values) > 1500, max_circuits=2000),
        LIMITS,
        "takes less",
    ),
    "refuses both limits at once": (
        refusing(lambda b: len(b.values) * b.shots > 30_000, max_shots=2000, max_circuits=20),
        LIMITS,
        "takes less",
    ),
    "refuses its max_qubits": (
        refusing(lambda b: b.circuit.qubits > 120, max_qubits=127),
        "declared qubits",
        "has fewer",
    ),
    "results reversed": (together(back=lambda rs, _: rs[::-1]), JOBS, "run_together"),
    "results sorted as text": (
        together(back=lambda rs, _: [rs[k] for k in as_text(len(rs))]),
        JOBS,
        "run_together",
    ),
    "results by width": (together(by_width), JOBS, "run_together"),
    "two like results swapped": (
        together(lambda bs: swapped(bs, 21, 22) if len({b.circuit for b in bs}) == 1 else bs),
        JOBS,
        "run_together",
    ),
    "twenty results at most": (together(lambda bs: bs[:20]), JOBS, "run_together"),
    "the fewest shots for all": (
        together(lambda bs: [replace(b, shots=min(b.shots for b in bs)) for b in bs]),
        JOBS,
        "run_together",
    ),
    "the most shots for all": (
        together(lambda bs: [replace(b, shots=max(b.shots for b in bs)) for b in bs]),
        JOBS,
        "run_together",
    ),
    "wraps only together": (
        together(lambda bs: [replace(b, values=b.values % (2 * PI)) for b in bs]),
        JOBS,
        "run_together",
    ),
    "64-bit keys only alone": (only("run", packed(64)), WIDE, "from `run`"),
    "one control only alone": (
        only("run", gates(lambda g: [replace(g, controls=g.controls[:1])], [2])),
        CONTROLS,
        "from `run`",
    ),
    "one seed for jobs only together": (
        only("run_together", row_jobs(100, step=0)),
        ALIKE,
        "100 apart",
    ),
    "jobs reversed only together": (
        only("run_together", row_jobs(200, order=lambda jobs: jobs[::-1])),
        JOBS,
        "run_together",
    ),
    "caches by wiring": (cached(lambda c: (wiring(c), c.measured)), "one qubit gates", "Probably"),
    "caches without measured": (
        cached(lambda c: (repr(c.gates), len(c.measured))),
        "qubit order",
        "Probably",
    ),
    "drops shots outside focus": (mutant(run=postselected), "focus", "focus"),
    "reads 0 outside focus": (reading(only_focus), "focus", "focus"),
    "runs what it calibrates": (
        sending(lambda b: replace(b, circuit=b.calibrates or b.circuit)),
        "calibration",
        "calibrates",
    ),
    "folds without inverting": (
        sending(
            lambda b: replace(
                with_circuit(b, gates=[g for g in b.circuit.gates for _ in range(b.fold)]), fold=1
            ),
            declares={"folding": True},
        ),
        "folding",
        "G·G†·G",
    ),
    "twirls without undoing": (
        sending(
            lambda b: with_circuit(b, gates=[*b.circuit.gates, *[Gate(X, 0)] * b.twirl]),
            declares={"twirling": True},
        ),
        "twirling",
        "Paulis",
    ),
    "bills in words": (mutant(billed_seconds=lambda *_: "3 s"), "costs and cancelling", "seconds"),
    "cancels only known jobs": (
        mutant(cancel=lambda _, bs: {}[bs[0].seed]),
        "costs and cancelling",
        "pass over",
    ),
}
# These show only through a device's own noise.
NOISY_MUTANTS = {
    "ignores fold": (
        sending(lambda b: replace(b, fold=1), declares={"folding": True}),
        "folding",
        "`fold` is ignored",
    ),
    "calibrates other qubits": (
        mutant(misread=lambda _, b, bits: 0.11 if b.calibrates else 0.005),
        "calibration",
        "physical",
    ),
}
NOISY = 0.003, 0.02, 0.02, 0.04
CASES = {f"{name}, perfect": (*case, None) for name, case in MUTANTS.items()}
CASES |= {f"{name}, noisy": (*case, NOISY) for name, case in (MUTANTS | NOISY_MUTANTS).items()}


@pytest.mark.parametrize(("make", "check", "diagnosis", "errors"), CASES.values(), ids=CASES)
def test_each_mutant_fails_with_its_cause(make, check, diagnosis, errors, monkeypatch):
    # Only the check that should catch it, since the whole suite on each would take minutes.
    chosen = [c for c in suite._CHECKS if c.__name__ == check.replace(" ", "_")]
    monkeypatch.setattr(suite, "_CHECKS", chosen)
    found = {c.name: c for c in check_backend(make(errors)).checks}[check]
    assert found.status == "failed"
    assert diagnosis in found.detail


class Awkward(Device):
    """Takes little at a time, loses 7% of its shots and is busy on one call in ten."""

    calls = 0

    def __init__(self, errors):
        super().__init__(errors, max_shots=2000, max_circuits=20)
        self.capabilities = replace(self.capabilities, seeded=False)

    def run(self, batch):
        return self.run_together([batch])[0]

    def run_together(self, batches):
        self.calls += 1
        if self.calls % 10 == 0:
            raise qhopm.RetryableError("The device is busy.")
        assert all(len(batch.values) <= 20 and batch.shots <= 2000 for batch in batches)
        found = [Device.run(self, batch) for batch in batches]
        return [
            replace(o, weight=self.own_noise.binomial(o.weight.astype(int), 0.93)) for o in found
        ]


RIGHT = {
    "perfect": lambda: Device(),
    "noisy": lambda: Device(NOISY, folding=True, twirling=True),
    "poor": lambda: Device((0.02, 0.04, 0.03, 0.07), max_qubits=5),
    "two qubits": lambda: Device(NOISY, max_qubits=2),
    "one qubit": lambda: Device(max_qubits=1),
    "awkward": lambda: Awkward(NOISY),
}


@pytest.mark.parametrize("make", RIGHT.values(), ids=RIGHT)
def test_right_devices_pass_cheaply(make, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    device = make()
    report = check_backend(device)
    assert report.passed, str(report)
    assert report.shots_used < (110_000 if device.errors else 130_000)
    assert report.jobs_used < 50


def test_undeclared_noise_is_named():
    device = Device(NOISY)
    device.capabilities = qhopm.Capabilities(seeded=False)
    assert "declare noisy=True" in str(check_backend(device, rows=16))


def test_rows_bounds_the_largest_batch():
    assert check_backend(refusing(lambda batch: len(batch.values) > 64)(None), rows=64).passed
    with pytest.raises(qhopm.InputError, match="rows"):
        check_backend(Device(), rows=3)
