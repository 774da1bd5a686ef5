"""Every route to the chances of counts, and every fit, on the same counts."""

from dataclasses import replace

import numpy as np
import pytest
import simulated_counts as made

import reference
from qhopm_core.fitting import chain_model, chain_separable
from qhopm_core.fitting.chain_flips import Flips
from qhopm_core.fitting.chain_model import Samples
from qhopm_core.fitting.chances import Entries, Paulis, Tables, of_low_rank
from qhopm_core.fitting.fits import fitted
from qhopm_core.fitting.likelihood import Likelihood, white_chances
from qhopm_core.fitting.readout_bias import _Model
from qhopm_core.fitting.vector_fit import VectorFitter


def counts_of(vector, bases, shots, is_misread, rng):
    qubits = vector.size.bit_length() - 1
    gates = made.random_bases(qubits, rng, bases)
    bits = made.vector_bits(vector, gates, shots, rng)
    readout = rng.uniform((0, 0.04), (0.03, 0.14), (qubits, 2)) if is_misread else None
    if is_misread:
        bits = made.misread(bits, readout, rng)
    return made.measurements(gates, bits, readout=readout)._counts


def exact(counts, rho):
    table = made.chances(rho, counts.gates)
    if counts.readout is not None:
        table = table @ reference.kron([[[1 - a, b], [a, 1 - b]] for a, b in counts.readout]).T
    return table[counts.outcomes.row, counts.outcomes.bits @ 2 ** np.arange(counts.qubits)[::-1]]


def assert_slope(loss, point, rng):
    step = 1e-6 * rng.standard_normal(len(point))
    rise = loss(point + step)[0] - loss(point - step)[0]
    assert rise == pytest.approx(2 * step @ loss(point)[1], rel=1e-4)


@pytest.mark.parametrize("is_misread", [False, True])
@pytest.mark.parametrize("route", [Paulis, Tables, Entries])
def test_each_route_gives_the_chances_and_their_gradient(route, is_misread):
    rng, columns = np.random.default_rng(1), reference.haar_vector(96, 1).reshape(3, 32)
    counts = counts_of(reference.haar_vector(32, 2), 50, 20, is_misread, rng)
    chances = route(counts, rng) if route is Entries else route(counts)
    ratios = chances(columns)[0] / exact(counts, columns.T @ columns.conj())
    # Entries draws the patterns of several flips, which hold about 4% of a chance.
    spread = 0.02 if route is Entries and is_misread else 1e-9
    assert ratios.std() < spread
    assert abs(ratios.mean() - 1) < 3 * spread / len(ratios) ** 0.5 + 1e-9
    white = white_chances(counts.confusion(), counts.outcomes.bits)
    np.testing.assert_allclose(white, exact(counts, np.eye(32) / 32))
    likelihood = Likelihood(counts, chances, white)
    assert_slope(likelihood.loss, likelihood.point(2 * columns, 0.2), rng)


def test_the_gradient_by_the_readout_rates():
    rng, vector = np.random.default_rng(1), reference.haar_vector(16, 2)
    model = _Model(counts_of(vector, 30, 50, False, rng))
    point = np.append(rng.uniform(0.1, 1, 16), model.likelihood.point(vector[None], 0.1))
    assert_slope(lambda each: model._loss(each, False), point, rng)


@pytest.mark.parametrize("is_misread", [False, True])
@pytest.mark.parametrize(
    ("qubits", "bases", "shots", "route"),
    [
        (6, 60, 300, None),
        (7, 60, 300, Tables),
        pytest.param(7, 8000, 1, Entries, marks=pytest.mark.slow),
        *(pytest.param(n, 60, 10_000, Tables, marks=pytest.mark.slow) for n in (12, 13)),
    ],
)
def test_both_fits_find_the_vector(qubits, bases, shots, route, is_misread):
    rng, vector = np.random.default_rng(1), reference.haar_vector(2**qubits, 3)
    counts = counts_of(vector, bases, shots, is_misread, rng)
    assert route is None or isinstance(of_low_rank(counts, rng), route)
    alone, ranked = VectorFitter(counts).fit(None, None, rng), fitted(counts, rng)
    for found in (alone, ranked):
        assert 1 - reference.fidelity(found.vector, vector) < 2.5 * alone.infidelity < 0.25
    # Shot noise takes some of a free rank's weight. A readout that was ignored would take 0.4.
    assert ranked.weight > 0.8


def test_a_chain_sums_over_its_flips_exactly():
    rng = np.random.default_rng(1)
    counts = counts_of(reference.haar_vector(32, 2), 20, 1, True, rng)
    tensors = chain_model.near_product(reference.product_states(1, 5, 1)[0], 2, 2, rng)
    root = np.ones((1, 1))
    for tensor in chain_model.as_chain(tensors)[:-1]:
        root = np.tensordot(root, tensor, 1).reshape(-1, tensor.shape[2])
    flips = replace(Flips.of(counts.readout, 20), rates=counts.readout)
    samples = replace(Samples.of(counts.gates, counts.outcomes), flips=flips)
    found = np.exp(chain_model.log_likelihoods(tensors, samples))
    np.testing.assert_allclose(found, exact(counts, root @ root.conj().T), rtol=1e-3)


def test_the_separable_model_learns_a_mixture_of_products():
    rng = np.random.default_rng(1)
    root = np.array([reference.kron(each) for each in reference.product_states(3, 4, 1)]).T
    rho = root @ root.conj().T / 3
    counts = made.sampled(rho, made.random_bases(4, rng, 200), 50, rng)._counts
    samples = Samples.of(counts.gates, counts.outcomes)
    found = chain_separable.site_logs(samples, samples, np.zeros((4, 2)), rng).sum(axis=0).mean()
    true = counts.outcomes.weight @ np.log(exact(counts, rho)) / counts.shots
    # On its own shots a fit gains half a nat a parameter, of which fewer than 200 matter.
    assert abs(found - true) < 100 / counts.shots
