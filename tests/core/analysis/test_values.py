"""The fitted value: with readout errors at every width, and on states that are only classical."""

import math

import numpy as np
import pytest
import simulated_counts as made

import qhopm
import reference
from qhopm_core.analysis.problems import problems
from qhopm_core.analysis.values import chain_value, dense_value
from qhopm_core.fitting.fits import MAX_DENSE_QUBITS

slow = pytest.mark.slow


def w_state(qubits):
    """With a phase on each qubit, which leaves E_G as it is."""
    vector = np.zeros(2**qubits, dtype=complex)
    vector[1 << np.arange(qubits)] = np.exp(1j * np.arange(qubits) ** 2) / qubits**0.5
    return vector


def value_of(gates, bits, readout=None, fit=None):
    """−ln λ², its error, and the notices."""
    counts = made.measurements(gates, bits, readout=readout)._counts.pooled()
    fit = fit or (dense_value if counts.qubits <= MAX_DENSE_QUBITS else chain_value)
    value = fit(counts, np.random.default_rng(1))
    return -value.log_overlap, math.hypot(value.noise, value.bias), problems(counts, value)


@pytest.mark.parametrize(
    ("qubits", "fit", "is_misread"),
    [
        (7, dense_value, True),
        *(
            pytest.param(qubits, fit, is_misread, marks=marks)
            for qubits, fit, is_misread, marks in [
                (6, dense_value, True, slow),
                (6, dense_value, False, slow),
                (7, dense_value, False, slow),
                (13, chain_value, True, slow),
                (13, chain_value, False, slow),
                *((12, dense_value, each, pytest.mark.slow) for each in (True, False)),
                *(
                    (qubits, chain_value, each, pytest.mark.slow)
                    for qubits in (6, 7, 12)
                    for each in (True, False)
                ),
            ]
        ),
    ],
)
def test_the_value_is_right_at_every_width(qubits, fit, is_misread):
    rng = np.random.default_rng(qubits)
    gates = made.pauli_bases(qubits, rng, 150)
    bits = made.vector_bits(w_state(qubits), gates, 200, rng)
    readout = rng.uniform((0, 0.04), (0.03, 0.14), (qubits, 2)) if is_misread else None
    if is_misread:
        bits = made.misread(bits, readout, rng)
    value, error, notices = value_of(gates, bits, readout, fit)
    assert abs(value + math.log(1 - reference.dicke_entanglement(qubits, 1))) < 3 * error < 0.25
    assert not notices


@pytest.mark.parametrize("qubits", [3, 5, pytest.param(7, marks=slow)])
def test_a_bias_of_the_readout_that_was_not_given_is_named_and_allowed_for(qubits):
    rng = np.random.default_rng(qubits)
    gates = made.pauli_bases(qubits, rng, 200)
    bits = made.misread(made.vector_bits(abs(w_state(qubits)), gates, 500, rng), (0.02, 0.1), rng)
    found = qhopm.analyze(made.measurements(gates, bits), seed=1)
    assert abs(found.entanglement - reference.dicke_entanglement(qubits, 1)) < 2 * found.stderr
    assert any("as if the readout favours one bit" in text for text in found.warnings)


@pytest.mark.parametrize("kind", ["damping", "dephasing", "white"])
def test_noise_in_the_state_is_not_taken_for_a_bias_of_the_readout(kind):
    rho, rng = made.noisy(reference.haar_vector(8, 4), kind, 0.2), np.random.default_rng(1)
    counts = made.sampled(rho, made.pauli_bases(3), 5000, rng)._counts.pooled()
    assert dense_value(counts, rng).misread == 0


@pytest.mark.parametrize(
    ("kind", "qubits", "bases", "shots"),
    [
        pytest.param("collective phase", 13, 3000, 1, marks=slow),
        pytest.param("two products", 14, 60, 100, marks=slow),
        pytest.param("readout flips", 16, 60, 100, marks=slow),
        pytest.param("flips in runs", 7, 100, 100, marks=slow),
        *(pytest.param(kind, 24, 200, 150, marks=pytest.mark.slow) for kind in made.SEPARABLE),
    ],
)
def test_a_separable_state_gives_zero_or_is_called_too_mixed(kind, qubits, bases, shots):
    rng = np.random.default_rng(qubits)
    gates = made.random_bases(qubits, rng, bases)
    value, error, notices = value_of(gates, made.separable_bits(kind, gates, shots, rng))
    assert value < 2 * error or any(each.fatal and "mixed" in each.text for each in notices)


def beside_pairs(kind, separable):
    """The value of 16 qubits, of which those not listed form entangled pairs; and its truth."""
    rng = np.random.default_rng(1)
    gates = made.pauli_bases(16, rng, 200)
    bits = np.zeros((200, 100, 16), dtype=np.uint8)
    pairs = np.setdiff1d(np.arange(16), separable).reshape(-1, 2)
    for pair in pairs:
        bits[..., pair] = made.vector_bits(np.array([0.8, 0, 0, 0.6j]), gates[:, pair], 100, rng)
    if separable:
        bits[..., separable] = made.separable_bits(kind, gates[:, separable], 100, rng)
    return *value_of(gates, bits), -len(pairs) * math.log(0.64)


@slow
@pytest.mark.parametrize(
    ("kind", "separable"), [("collective phase", range(8)), ("two products", range(8, 16))]
)
def test_an_entangled_half_does_not_hide_a_classical_one(kind, separable):
    value, error, notices, truth = beside_pairs(kind, list(separable))
    assert abs(value - truth) < 2 * error
    assert [each.code for each in notices] == ["partly mixed"]


@slow
def test_entangled_pairs_alone_keep_their_small_error():
    value, error, notices, truth = beside_pairs("", [])
    assert abs(value - truth) < 3 * error < 0.12 * truth
    assert not notices
