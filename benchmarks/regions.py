"""The certified relative entropy of entanglement, for docs/regions.md.

    python benchmarks/regions.py PART [SEEDS]

PART is targets, analyze, further, width, pairs, sound or readme.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import resource
import sys
import time
from dataclasses import replace
from multiprocessing import Pool

import numpy as np
import simulated_counts as made
import wide_families as families
from common import IMAGES, header, row

import qhopm
from qhopm_core.algebra.matrices import H, X, Z, rotation, ry
from qhopm_core.certifying.regions import layout, model


class Timed(families.Device):
    """Keeps the time that the simulation takes."""

    def __init__(self, fault=None):
        super().__init__(fault)
        self.seconds = [0.0]  # shared with its noisy copy

    def run(self, batch):
        start = time.process_time()
        found = super().run(batch)
        self.seconds[0] += time.process_time() - start
        return found


def fez_edges(dead=True):
    """In layers that share no qubit, with or without the `dead` couplers."""
    from qiskit_ibm_runtime.fake_provider import FakeFez

    gates = FakeFez().target["cz"].items()
    left, edges = sorted({tuple(sorted(e)) for e, gate in gates if dead or gate.error < 1}), []
    while left:
        busy, rest = set(), []
        for edge in left:
            if busy.isdisjoint(edge):
                edges.append(edge)
                busy.update(edge)
            else:
                rest.append(edge)
        left = rest
    return edges


def graph_state(edges):
    qubits = families.width(edges)
    gates = [qhopm.Gate(H, q) for q in range(qubits)] + [qhopm.Gate(Z, b, (a,)) for a, b in edges]
    return qhopm.Circuit(qubits, gates)


def ising(qubits):
    return families.quench(families.strip(1, qubits), 2, 0.9, 0.7)


STATES = {
    "A cluster chain of 100": lambda rng: graph_state(families.strip(1, 100)),
    "The same, renumbered and behind one-qubit gates": lambda rng: families.renumbered(
        families.graph_state(families.strip(1, 100), rng), rng
    ),
    "An Ising chain of 100, two steps of rx(0.9), rzz(0.7)": lambda rng: ising(100),
    "Three random layers of CZ on 100": lambda rng: families.brickwork(100, 3, rng),
    "The graph state on FakeFez's 156 qubits": lambda rng: graph_state(fez_edges()),
    "One step of rx(1.2), rzz(1.0) on that graph": lambda rng: families.quench(
        fez_edges(), 1, 1.2, 1.0
    ),
    "The same on 7 × 7": lambda rng: families.quench(families.strip(7, 7), 1, 1.2, 1.0),
}


def certified(circuit, seed, noise=None, **options):
    """The certificate, and the seconds and MiB that it took besides the simulation."""
    device, start = Timed(), time.process_time()
    noise = noise or families.Noise()
    found = qhopm.certify(
        qhopm.CircuitState(circuit), backend=device, noise=noise, seed=seed, **options
    )
    seconds = time.process_time() - start - device.seconds[0]
    return found, seconds, resource.getrusage(0).ru_maxrss // 1024


def target_run(name, seed):
    found, seconds, memory = certified(STATES[name](np.random.default_rng(seed)), seed)
    estimate = sum(region.bits for region in found.regions) / found.qubits
    bits = found.relative_entropy_lower_bound_per_site
    cost = found.jobs_used, found.device_seconds, seconds, memory
    return bits, estimate, found.lower_bound, found.depth, *cost


def each(function, cases):
    """In fresh processes, so that each has its own peak of memory."""
    with Pool(int(os.environ.get("WORKERS", 2)), maxtasksperchild=1) as pool:
        return pool.starmap(function, cases, 1)


def targets(seeds):
    header(
        *("State", "Bits a qubit", "Estimate", "E_G", "Depth"),
        *("Jobs", "Device seconds", "CPU seconds", "MiB"),
    )
    for name in STATES:
        runs = np.array(each(target_run, [(name, seed) for seed in range(seeds)]))
        middle, most = np.median(runs[:, :4], axis=0), runs[:, 4:].max(axis=0)
        row(name, *(f"{x:.3f}" for x in middle[:3]), *(f"{x:.0f}" for x in (middle[3], *most)))


def random_counts(circuit, bases, shots, seed, haar=False):
    rng, qubits = np.random.default_rng(seed), circuit.qubits
    gates = made.random_bases(qubits, rng, bases) if haar else made.pauli_bases(qubits, rng, bases)
    return qhopm.Measurements(
        gates, made.from_circuit(circuit, gates, shots, seed, families.Noise())
    )


ANALYSES = {
    "10⁵ Pauli bases, no target": (100_000, 1, False, {}),
    "1,000 Pauli bases, no target": (1000, 100, False, {}),
    "The same with the target": (1000, 100, False, {"target": qhopm.CircuitState(ising(50))}),
    "The same with `readout`, no target": (1000, 100, False, {"readout": (0.01, 0.025)}),
    "200 Haar-random bases, no target": (200, 500, True, {}),
}


def analyze_run(name, seed):
    bases, shots, haar, options = ANALYSES[name]
    data, start = random_counts(ising(50), bases, shots, seed, haar), time.process_time()
    found = qhopm.analyze(data, seed=seed, **options)
    seconds, memory = time.process_time() - start, resource.getrusage(0).ru_maxrss // 1024
    estimate = sum(region.bits for region in found.regions) / found.qubits
    return found.relative_entropy_lower_bound_per_site, estimate, seconds, memory


def analyze(seeds):
    header("10⁵ shots of the Ising chain of 50", "Bits a qubit", "Estimate", "CPU seconds", "MiB")
    for name in ANALYSES:
        runs = np.array(each(analyze_run, [(name, seed) for seed in range(seeds)]))
        middle, most = np.median(runs[:, :2], axis=0), runs[:, 2:].max(axis=0)
        row(name, *(f"{x:.3f}" for x in middle), *(f"{x:.0f}" for x in most))


class Lopsided(families.Noise):
    """Reads a 1 as 0 with the chance `lost`, and makes no other mistake in reading."""

    def __init__(self, error=0.0, lost=0.0):
        self.error, self.lost = error, lost

    def readout_error(self, qubit):
        return 0.0, self.lost


def further_run(name, change):
    if isinstance(change, int):
        layout.LARGEST = layout.LARGEST_IN_A_CHAIN = change
    elif change == "borders":
        model.Model._clearest = lambda self, qubit, usual: usual
    noise = Lopsided(0.005) if change == "readout" else None
    found, seconds, _ = certified(STATES[name](np.random.default_rng(0)), 0, noise)
    return f"{found.relative_entropy_lower_bound_per_site:.3f} ({seconds:.0f} s)"


def further(_):
    header(
        *("State", "Blocks of 2", "Up to 3", "Up to 4", "Up to 5"),
        *("Borders along the last gate's axis", "No readout error"),
    )
    for name in (list(STATES)[k] for k in (2, 3, 5)):
        changes = 2, 3, 4, 5, "borders", "readout"
        row(name, *each(further_run, [(name, change) for change in changes]))


def width_run(qubits):
    found, seconds, memory = certified(ising(qubits), 0)
    return qubits, f"{found.relative_entropy_lower_bound_per_site:.3f}", f"{seconds:.0f}", memory


def width(_):
    header("Ising chain", "Bits a qubit", "CPU seconds", "MiB")
    for cells in each(width_run, [(100,), (300,), (1000,)]):
        row(*cells)


def pairs(_):
    header(
        *("Graph state on fake_fez", "Working couplers certified", "Dead ones certified"),
        *("Largest connected set", "Bits a qubit", "Device seconds"),
    )
    working = set(fez_edges(dead=False))
    for name, dead in (("On its working couplers", False), ("On all its couplers", True)):
        state = qhopm.CircuitState(graph_state(fez_edges(dead)))
        found = qhopm.certify(state, backend="qiskit", noise="fake_fez", pairs=True, seed=1)
        good = {pair for pair, bound in found.pair_lower_bounds.items() if bound > 0}
        row(
            *(name, f"{len(good & working)} of {len(working)}", len(good - working)),
            *(len(found.connected_qubits), f"{found.relative_entropy_lower_bound_per_site:.3f}"),
            f"{found.device_seconds:.0f}",
        )


class Instead(families.Device):
    """Runs the gates that `make(time)` gives, for a time from 0 to 1, in place of the circuit's."""

    def __init__(self, make, steps=1):
        super().__init__()
        self.make, self.steps = make, steps

    def run(self, batch):
        parts, qubits = [], batch.circuit.qubits
        for step, values in enumerate(np.array_split(batch.values, self.steps)):
            gates = [*self.make((step + 0.5) / self.steps), *batch.circuit.gates[-qubits:]]
            own = replace(batch, circuit=replace(batch.circuit, gates=gates), values=values)
            parts.append(super().run(replace(own, seed=batch.seed + step)))
        return qhopm.Outcomes.stacked(parts)


def bell_pairs(qubits):
    """In a frame in which their gate is not a Clifford gate."""
    turn, gates = rotation([0.3, 0.7, 0.2]), []
    for q in range(0, qubits, 2):
        gates += [qhopm.Gate(H, q), qhopm.Gate(turn, q + 1)]
        gates += [qhopm.Gate(turn @ X @ turn.conj().T, q + 1, (q,))]
    return qhopm.Circuit(qubits, gates)


def werner_bits(error):
    """Of a Bell pair after depolarising noise (Vedral and Plenio)."""
    fidelity = 1 - 0.75 * error
    return 1 + fidelity * np.log2(fidelity) + (1 - fidelity) * np.log2(1 - fidelity)


def chequerboard(angle):
    """At 0 it is a product state that is closest to a cluster of 12."""
    return [qhopm.Gate(ry(angle + q % 2 * np.pi / 2), q) for q in range(12)]


CLUSTER = graph_state(families.strip(1, 12))
#: The circuit, the true bits or a number above them, the device and its noise.
KNOWN = {
    "A cluster": (CLUSTER, 6, families.Device(), None),
    "Six Bell pairs": (bell_pairs(12), 6, families.Device(), None),
    "Six Werner pairs": (bell_pairs(12), 6 * werner_bits(0.2), families.Device(), Lopsided(0.2)),
    "The Bell pairs in the last half of the shots": (
        *(bell_pairs(12), 3),
        *(Instead(lambda time: bell_pairs(12).gates if time > 0.5 else [], 2), None),
    ),
    "Werner pairs on the boundary, with unequal readout": (
        *(bell_pairs(12), 0, families.Device(), Lopsided(2 / 3, 0.05)),
    ),
    "A product state near the cluster, with drift and unequal readout": (
        *(CLUSTER, 0, Instead(lambda time: chequerboard(0.8 * time - 0.4), 4), Lopsided(0, 0.1)),
    ),
    "The same in place of an Ising chain": (
        *(ising(12), 0, Instead(lambda time: chequerboard(0.8 * time), 4), Lopsided(0, 0.1)),
    ),
}


def known_run(name, seed, confidence=0.95):
    circuit, _, device, noise = KNOWN[name]
    options = {"noise": noise, "precision": 0.02, "confidence": confidence, "seed": seed}
    found = qhopm.certify(qhopm.CircuitState(circuit), backend=device, **options)
    return found.relative_entropy_lower_bound


def sound(seeds):
    header("Twelve qubits", "True bits, at most", "Median bound", f"Runs of {seeds} above that")
    for name, (_, true, *_) in KNOWN.items():
        with Pool(int(os.environ.get("WORKERS", 2))) as pool:
            bounds = np.array(pool.starmap(known_run, [(name, seed) for seed in range(seeds)]))
        row(name, f"{true:.2f}", f"{np.median(bounds):.2f}", (bounds > true).sum())


def readme(_):
    """Runs the README's example, and keeps its map."""
    text = (IMAGES.parents[1] / "README.md").read_text()
    (example,) = [part for part in text.split("```") if "FakeFez" in part]
    exec(example.removeprefix("python"), names := {"qhopm": qhopm})
    names["made"].plot(kind="map").figure.savefig(IMAGES / "chip-map.png", dpi=90)


if __name__ == "__main__":
    globals()[sys.argv[1]](int(sys.argv[2]) if len(sys.argv) > 2 else 1)
