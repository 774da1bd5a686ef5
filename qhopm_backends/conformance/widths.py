"""Checks that bits keep their places in wide circuits, as far as the backend can hold them."""

import numpy as np

from qhopm_backends.conformance.bench import Bench, Failed, Skipped
from qhopm_backends.conformance.probes import Probe, expect
from qhopm_backends.conformance.sure import flips, layer
from qhopm_core import Circuit, Gate, HadamardTestExecutor, InputError
from qhopm_core.algebra.matrices import X

# The first width at which numbers sorted as text are out of order.
_PAST_TEN = 11
_PAST_SIXTEEN, _PAST_HUNDRED, _WIDEST = 17, 104, 1000
# A dense simulator would fill the machine's memory at these widths, rather than fail at once.
_UNSAFE = range(21, 40)
_SUSPECT = (
    "bits are sorted as text, or packed into a number too small for them: character k must be "
    "qubit measured[k] at any width"
)


def widest(bench: Bench) -> int:
    """The most qubits, up to eleven, that the backend neither declares nor finds too many."""
    qubits = bench.width(_PAST_TEN)
    while qubits > 1 and _refuses(bench, qubits):
        qubits -= 1
    return qubits


def wide_circuits(bench: Bench) -> str:
    reached = widest(bench)
    expect(bench, _probes(bench, reached))
    if reached == _PAST_TEN:
        # A backend with no way to refuse may build whole matrices, which 17 qubits would not allow.
        can_refuse = type(bench.executor).compile is not HadamardTestExecutor.compile
        wider = [_PAST_SIXTEEN] * (can_refuse or bool(bench.capabilities.max_qubits))
        for qubits in map(bench.width, [*wider, _PAST_HUNDRED]):
            if qubits > reached and _holds(bench, qubits):
                expect(bench, _probes(bench, qubits))
                reached = qubits
    return f"up to {reached} qubits"


def declared_qubits(bench: Bench) -> str:
    if (limit := bench.capabilities.max_qubits) is None:
        raise Skipped("not declared")
    qubits = _UNSAFE.start - 1 if limit in _UNSAFE else min(limit, _WIDEST)
    bits = bench.rng.integers(2, size=qubits)
    batch = bench.batch(_circuit(qubits), flips(np.array([bits, 1 - bits])), shots=bench.few_shots)
    advice = "declare the max_qubits that it really has"
    try:
        bench.executor.compile(_circuit(limit))
        expect(bench, [Probe(batch, f"{qubits} qubits", f"the last qubits are lost: {advice}")])
    except Failed:
        raise
    except Exception as error:
        if isinstance(error, MemoryError) or "memory" in str(error):
            raise Skipped(f"this machine has too little memory for {limit} qubits") from error
        raise Failed(
            f"It declares {limit} qubits, and on a circuit that wide it raised "
            f"{type(error).__name__}: {str(error).rstrip('.')}. Probably it has fewer: {advice}."
        ) from error
    return "" if qubits == limit else f"compiled {limit} qubits, and ran {qubits}"


def _circuit(qubits: int, measured: object = None) -> Circuit:
    """Two pairs are entangled, which any device can place side by side and any simulator hold."""
    pairs = [(qubits - 1, 2), (1, qubits - 2)] if qubits > 4 else []
    joins = [Gate(X, target, (control,)) for control, target in pairs]
    chosen = np.arange(qubits) if measured is None else np.asarray(measured)
    return Circuit(qubits, [*layer(qubits), *joins], measured=tuple(chosen.tolist()))


def _probes(bench: Bench, qubits: int) -> list[Probe]:
    # Over the rows each qubit spells a number of its own, so no two can change places unseen.
    rows = (qubits + 1).bit_length()
    numbers = 1 + bench.rng.permutation(2**rows - 2)[:qubits]
    values = flips(numbers >> np.arange(rows)[:, None] & 1)
    correlated = flips(np.isin(np.arange(qubits), [1, qubits - 1]) / 2)
    values = np.vstack([values, correlated[None]])
    order = bench.rng.permutation(qubits)
    cases = {"in order": np.arange(qubits), "in another order": order}
    if qubits > _PAST_TEN:
        cases["in another order"] = order[2:]
    probes = []
    for name, measured in cases.items():
        batch = bench.batch(_circuit(qubits, measured), values, shots=bench.few_shots)
        what = f"{qubits} qubits, measured {name}"
        probes.append(Probe(batch, what, _SUSPECT, also_alone=name != "in order"))
    if qubits > 3:
        sparse = Circuit(qubits, [Gate(X, qubits - 1)], measured=(qubits - 1, 0, 2))
        suspect = "idle qubits are left out and the rest renumbered: keep each qubit's number"
        batch = bench.batch(sparse, shots=bench.few_shots)
        probes.append(Probe(batch, f"{qubits} qubits, most of them idle", suspect))
    return probes


def _refuses(bench: Bench, qubits: int) -> bool:
    try:
        bench.executor.compile(_circuit(qubits))
    except InputError:
        return True
    return False


def _holds(bench: Bench, qubits: int) -> bool:
    """Whether this width runs with one bit measured, so that trouble with more is a fault."""
    if qubits in _UNSAFE or _refuses(bench, qubits):
        return False
    values = flips(np.ones((1, qubits)))
    try:
        bench.run([bench.batch(_circuit(qubits, [0]), values, shots=16)])
    except Exception:  # each SDK has its own way to say that a state is too large
        return False
    return True
