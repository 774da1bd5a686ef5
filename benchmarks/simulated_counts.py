"""Counts from known density matrices, worked out with plain NumPy."""

from functools import reduce
from itertools import product

import numpy as np
from scipy.stats import unitary_group

import qhopm
from qhopm_backends.registry import create_executor
from qhopm_core.algebra.matrices import angles_for_bra

TURNS = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, -1j], [1, 1j]]) / 2**0.5,
    "Z": np.eye(2),
}


def pauli_bases(qubits, rng=None, count=None):
    """All of them, or `count` random ones."""
    labels = rng.choice([*"XYZ"], (count, qubits)) if count else product("XYZ", repeat=qubits)
    return np.array([[TURNS[letter] for letter in label] for label in labels], dtype=complex)


def random_bases(qubits, rng, count):
    return unitary_group.rvs(2, count * qubits, random_state=rng).reshape(count, qubits, 2, 2)


def chances(rho, gates):
    """Of each outcome of each basis."""
    qubits = gates.shape[1]
    paired = rho.reshape((2,) * 2 * qubits).transpose(
        np.arange(2 * qubits).reshape(2, -1).T.ravel()
    )
    paired, found = np.ascontiguousarray(paired).ravel(), []
    for setting in np.einsum("sqoa,sqob->sqoab", gates, gates.conj()).reshape(-1, qubits, 2, 4):
        table = paired
        for qubit, effects in enumerate(setting):
            table = effects @ table.reshape(2**qubit, 4, -1)
        found.append(table.real.ravel().clip(0))
    return np.array(found)


def sampled(rho, gates, shots, rng, readout=None, **options):
    """`readout` is (P01, P10), on every qubit."""
    table, qubits = chances(rho, gates), gates.shape[1]
    if readout:
        flips = np.array([[1 - readout[0], readout[1]], [readout[0], 1 - readout[1]]])
        table = table @ reduce(np.kron, [flips] * qubits).T
    counts = rng.multinomial(shots, table / table.sum(axis=1, keepdims=True))
    rows = [{f"{k:0{qubits}b}": row[k] for k in np.flatnonzero(row)} for row in counts]
    return qhopm.Measurements(gates, rows, **options)


def from_circuit(circuit, gates, shots, seed, noise=None):
    """Outcomes of a circuit of any width, as arrays, from the mps backend."""
    qubits = circuit.qubits
    turns = [qhopm.Rotation(qubit, qubit) for qubit in range(qubits)]
    whole = qhopm.Circuit(qubits, [*circuit.gates, *turns], measured=tuple(range(qubits)))
    device = create_executor("mps")[1]
    device = device.with_noise(noise) if noise else device
    values = angles_for_bra(np.asarray(gates)[:, :, 0].conj())
    return device.run(qhopm.Batch(circuit=whole, values=values, shots=shots, seed=seed + 1))


def parity_scan(qubits, fidelity, rng, *, phases=None, populations=None, phase=0.0, shots=50):
    """(gates, bits) of a GHZ state, whose infidelity is half dephasing and half a flipped bit."""
    phases = np.pi * np.arange(qubits) / qubits if phases is None else phases
    turns = [np.array([[1, np.exp(-1j * a)], [1, -np.exp(-1j * a)]]) / 2**0.5 for a in phases]
    count, lost = populations or len(phases), (1 - fidelity) / 2
    gates = np.array([[turn] * qubits for turn in [np.eye(2)] * count + turns])
    bits = rng.integers(2, size=(count, shots, 1)).repeat(qubits, axis=2)
    bits ^= (rng.random((count, shots, 1)) < lost) & (
        rng.integers(qubits, size=(count, shots, 1)) == np.arange(qubits)
    )
    parities = (1 - 3 * lost) * np.cos(qubits * phases - phase)
    parities += lost * np.cos((qubits - 2) * phases - phase)
    scanned = rng.integers(2, size=(len(phases), shots, qubits))
    odd = rng.random((len(phases), shots)) > (1 + parities[:, None]) / 2
    scanned[..., 0] ^= scanned.sum(axis=2) % 2 ^ odd
    return gates, np.concatenate([bits, scanned])


def stabiliser_bases(qubits, count, rng, fill="Z", kind="cluster"):
    """Random stabilisers, by Stim. The identity is measured along `fill`, or a random one of it."""
    import stim

    edges = " ".join(f"{q} {q + 1}" for q in range(qubits - 1))
    start = " ".join(map(str, range(qubits)))
    text = f"H {start}\nCZ {edges}" if kind == "cluster" else f"H 0\nCX {edges}"
    generators, labels = stim.Tableau.from_circuit(stim.Circuit(text)).to_stabilizers(), []
    for chosen in rng.integers(2, size=(count, qubits)):
        string = stim.PauliString(qubits)
        for index in np.flatnonzero(chosen):
            string *= generators[index]
        labels.append(["_XYZ"[p] if p else rng.choice([*fill]) for p in string])
    return np.array([[TURNS[letter] for letter in label] for label in labels], dtype=complex)


def noisy(vector, kind, strength):
    """Under white noise, or under a channel on each qubit whose strengths add up to `strength`."""
    rho, qubits = np.outer(vector, vector.conj()), vector.size.bit_length() - 1
    if kind == "white":
        return (1 - strength) * rho + strength * np.eye(len(rho)) / len(rho)
    p, paulis = (
        strength / qubits,
        np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]),
    )
    kraus = {
        "depolarising": [(1 - p) ** 0.5 * np.eye(2), *(p / 3) ** 0.5 * paulis],
        "dephasing": [(1 - p) ** 0.5 * np.eye(2), p**0.5 * paulis[2]],
        "damping": [np.diag([1, (1 - 2 * p) ** 0.5]), np.array([[0, (2 * p) ** 0.5], [0, 0]])],
    }[kind]
    channel = np.einsum("kab,kcd->acbd", kraus, np.conj(kraus))
    for qubit in range(qubits):
        view = rho.reshape(2 * (2**qubit, 2, 2 ** (qubits - qubit - 1)))
        rho = np.einsum("acbd,ibjkdl->iajkcl", channel, view, optimize=True).reshape(rho.shape)
    return rho


def product_state(qubits, rng):
    return reduce(np.kron, unitary_group.rvs(2, qubits, random_state=rng)[:, 0])


def misread(bits, readout, rng):
    """`readout` is (P01, P10), for all qubits or for each."""
    rates = np.broadcast_to(readout, (bits.shape[-1], 2))
    return bits ^ (rng.random(bits.shape) < np.where(bits, rates[:, 1], rates[:, 0]))


def vector_bits(vector, gates, shots, rng):
    """Shots of a pure state, in shape (bases, shots, qubits)."""
    qubits, found = gates.shape[1], []
    for setting in gates:
        turned = vector
        for qubit, gate in enumerate(setting):
            turned = gate @ turned.reshape(2**qubit, 2, -1)
        found.append(rng.choice(2**qubits, shots, p=np.abs(turned.ravel()) ** 2))
    return (np.array(found)[..., None] >> np.arange(qubits)[::-1] & 1).astype(np.uint8)


SEPARABLE = (
    *("readout flips", "phase flips", "collective phase", "flips in pairs"),
    *("flips in runs", "thermal", "two products", "six products", "distant pairs"),
)


def separable_bits(kind, gates, shots, rng):
    """Each shot is of a product state, which is drawn as `kind` says."""
    size = bases, _, qubits = len(gates), shots, gates.shape[1]
    frames, flipped = random_bases(qubits, rng, 6), np.zeros(size, dtype=int)
    if kind in ("phase flips", "thermal"):
        flipped[:] = rng.random(size) < (
            0.1 if kind == "phase flips" else np.linspace(0, 0.1, qubits)
        )
    elif kind.endswith("pairs"):
        pairs = rng.random((bases, shots, -(-qubits // 2))) < 0.05
        both = pairs.repeat(2, axis=2) if kind == "flips in pairs" else np.tile(pairs, 2)
        flipped[:] = both[..., :qubits]
    elif kind == "flips in runs":
        for qubit in range(qubits):
            flipped[..., qubit] = rng.random(size[:2]) < np.where(
                flipped[..., qubit - 1], 0.6, 0.03
            )
    branch = rng.integers({"two products": 2, "six products": 6}.get(kind, 1), size=(*size[:2], 1))
    if "phase" in kind:
        frames[0] = TURNS["X"]
    states = frames[branch, np.arange(qubits), flipped]
    if kind == "collective phase":
        states[..., 1] *= np.exp(0.5j * rng.standard_normal((bases, shots, 1)))
    ones = np.abs(np.einsum("bqa,bsqa->bsq", gates[:, :, 1], states)) ** 2
    bits = (rng.random(size) < ones).astype(np.uint8)
    return misread(bits, (0.01, 0.05), rng) if kind == "readout flips" else bits


def measurements(gates, bits, **options):
    return qhopm.Measurements(gates, qhopm.Outcomes.from_samples(bits), **options)
