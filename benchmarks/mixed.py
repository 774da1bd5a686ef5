"""Density matrices: the default call beside numqi's seesaw, and at six qubits. Needs `numqi`."""

import resource
import time

import numpy as np
from common import header, row

import qhopm


def random_mixed(qubits, rank, seed):
    root = np.random.default_rng(seed).standard_normal((2**qubits, 2 * rank)).view(complex)
    return root @ root.conj().T / np.vdot(root, root).real


def noisy_ghz(qubits):
    vector = np.zeros(2**qubits)
    vector[[0, -1]] = 0.5**0.5
    return 0.8 * np.outer(vector, vector) + 0.2 * np.eye(2**qubits) / 2**qubits


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def widest():
    header("State", "`gap`", "E_G", "Lower bound", "Seconds")
    cases = [(f"0.8·GHZ[{n}] + noise", noisy_ghz(n), None) for n in (3, 4, 5, 6)]
    cases += [(f"0.8·GHZ[{n}] + noise", noisy_ghz(n), 1e-4) for n in (4, 5)]
    cases += [(f"Random, 6 qubits, rank {r}", random_mixed(6, r, 1), None) for r in (6, 24, 64)]
    for name, matrix, gap in cases:
        result, seconds = timed(qhopm.classical, matrix, gap=gap, seed=1)
        values = (f"{value:.7f}" for value in (result.entanglement, result.lower_bound))
        row(name, gap or "", *values, f"{seconds:.2g}")
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


def against_numqi():
    from numqi.entangle import get_GME_seesaw

    header("Qubits", "qhopm, s", "numqi, s", "Ratio: median, least", "qhopm − numqi: least, most")
    for qubits in (3, 4, 5):
        runs = []
        for rank in (3, 4, 5, 6):
            for seed in (1, 2, 3):
                matrix = random_mixed(qubits, rank, seed)
                ours, our_time = timed(qhopm.classical, matrix, seed=seed)
                theirs, their_time = timed(
                    get_GME_seesaw, matrix, [2] * qubits, num_state=48, num_repeat=5, seed=seed
                )
                runs.append((our_time, their_time, ours.entanglement - theirs))
        ours, theirs, change = np.array(runs).T
        row(
            qubits,
            *(f"{np.median(seconds):.2g}" for seconds in (ours, theirs)),
            f"{np.median(theirs / ours):.0f}, {min(theirs / ours):.1f}",
            f"{change.min():.0e}, {change.max():.0e}",
        )


if __name__ == "__main__":
    qhopm.classical(noisy_ghz(3))  # imports are not timed
    widest()
    against_numqi()
