"""The certified relative entropy of entanglement, for docs/regions.md.

    python benchmarks/regions.py PART [SEEDS]

PART is targets, analyze, further, width, pairs or sound.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import resource
import sys
import time
from multiprocessing import Pool

import numpy as np
import simulated_counts as made
import wide_families as families
from common import header, row

import qhopm
from qhopm_core.algebra.matrices import H, Z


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


def fez_edges():
    """In three layers that share no qubit."""
    from qiskit_ibm_runtime.fake_provider import FakeFez

    left, edges = sorted({tuple(sorted(edge)) for edge in FakeFez().coupling_map}), []
    while left:
        busy, rest = set(), []
        for edge in left:
            (edges if busy.isdisjoint(edge) else rest).append(edge)
            busy.update(edge if edges and edges[-1] == edge else ())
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


if __name__ == "__main__":
    globals()[sys.argv[1]](int(sys.argv[2]) if len(sys.argv) > 2 else 1)
