"""Every solver's claims pass the last check, and no solver hides a bound that crosses its value."""

import math

import numpy as np
import pytest

import qhopm
from qhopm_core.classical import structured
from qhopm_core.classical.chains import infinite
from qhopm_core.classical.dense import DenseNetwork
from qhopm_core.mixed import solver

rng = np.random.default_rng(3)
VECTOR = rng.standard_normal(32).view(complex)
VECTOR /= np.linalg.norm(VECTOR)
CELL = rng.standard_normal((2, 2, 4)).view(complex)
NOISY = 0.9 * np.outer(VECTOR, VECTOR.conj()) + 0.1 * np.eye(16) / 16


class _FalseBounding:
    def __init__(self, *args):
        self.upper_bound, self.obstacles = 0.01, []


def _false_log(*args, **options):
    return math.log(0.01)


@pytest.mark.parametrize(
    ("state", "options", "fault"),
    [
        (VECTOR, {}, (DenseNetwork, "log_upper_bound", _false_log)),
        (VECTOR, {"separable": 3}, (DenseNetwork, "log_upper_bound", _false_log)),
        (VECTOR, {"keep": [0, 2]}, (solver, "Bounding", _FalseBounding)),
        (NOISY, {"max_iterations": 3}, (solver, "Bounding", _FalseBounding)),
        (
            qhopm.mps_state([CELL], boundary="infinite"),
            {"starts": 2},
            (infinite, "log_cell_upper_bound", _false_log),
        ),
        (
            qhopm.symmetric_state([0, 0.6, 0.8j, 0]),
            {},
            (structured.Sphere, "_without_phases", lambda self: 0.01),
        ),
    ],
    ids=["dense", "partitions", "reduced", "mixed", "infinite", "symmetric"],
)
def test_a_false_bound_is_reported_and_not_clipped(monkeypatch, state, options, fault):
    monkeypatch.setattr(*fault)
    result = qhopm.classical(state, seed=1, **options)
    assert not result.reliable
    assert not result.proven
    assert not result.lower_bound
    assert any("is above the value found" in warning for warning in result.warnings)


def test_the_first_warning_says_why_a_result_is_not_reliable():
    result = qhopm.classical(2 * VECTOR, starts=2, max_iterations=1, seed=1)
    assert not result.reliable
    assert "had not converged" in result.warnings[0]
    assert "norm" in result.warnings[1]
