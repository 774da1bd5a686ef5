"""States on which a search is likely to go wrong, each turned by random one-qubit unitaries."""

from functools import cache, reduce

import numpy as np
from scipy.stats import unitary_group

import qhopm
from qhopm_core.states.named_states import named_state


def turned(vector, rng):
    qubits = vector.size.bit_length() - 1
    vector = np.array(vector / np.linalg.norm(vector), dtype=complex)
    for qubit in range(qubits):
        matrix = unitary_group.rvs(2, random_state=rng)
        vector = (matrix @ vector.reshape(2**qubit, 2, -1)).reshape(-1)
    return vector


def named(name):
    return named_state(name).vector()


def noise(size, rng):
    vector = rng.standard_normal(2 * size).view(complex)
    return vector / np.linalg.norm(vector)


def product(qubits, rng):
    return reduce(np.kron, [noise(2, rng) for _ in range(qubits)])


def cat(qubits, weight):
    vector = np.zeros(2**qubits)
    vector[[0, -1]] = np.sqrt([weight, 1 - weight])
    return vector


def pair(rng):
    return cat(2, rng.uniform(0.505, 0.56))


def product_plus_w(rng):
    """The product's basin is small, and its maximum is a little above W's."""
    weight = rng.uniform(0.29, 0.36)
    return np.sqrt(weight) * cat(8, 0) + np.sqrt(1 - weight) * named("w:8")


FAMILIES = {
    "Nearly Bell": pair,
    "Two such pairs": lambda rng: np.kron(pair(rng), pair(rng)),
    "Ring[5]": lambda rng: named("ring:5"),
    "Haar, 8 qubits": lambda rng: noise(2**8, rng),
    "Haar, 9 qubits": lambda rng: noise(2**9, rng),
    "Product + W[8]": product_plus_w,
    "Random[6]": lambda rng: named(f"random:6:{rng.integers(10**6)}"),
    "Random[9]": lambda rng: named(f"random:9:{rng.integers(10**6)}"),
    "Nearly even GHZ[7]": lambda rng: cat(7, rng.uniform(0.5, 0.51)),
    "W[5], disturbed": lambda rng: named("w:5") + rng.uniform(0.005, 0.05) * noise(32, rng),
    "Ring[6], disturbed": lambda rng: named("ring:6") + rng.uniform(0.01, 0.1) * noise(64, rng),
    "Five near-equal products": lambda rng: sum(
        rng.uniform(0.97, 1) * product(9, rng) for _ in range(5)
    ),
}


@cache
def members(family, count):
    """(vector, E_G) for each seed. The truth is classical HOPM from 1,000 starts."""
    rngs = (np.random.default_rng([seed, len(family)]) for seed in range(count))
    vectors = [turned(FAMILIES[family](rng), rng) for rng in rngs]
    return [(v, qhopm.classical(v, starts=1000, seed=0).entanglement) for v in vectors]
