"""Runs a test circuit on a backend, and compares the counts with what they should be."""

from typing import Any

import numpy as np

from qhopm_backends.conformance.faults import FAULTS, ideal_table
from qhopm_core import Batch, Circuit, HadamardTestExecutor
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.execution.runner import validated

# The chance that one count of a correct backend is called wrong.
_FALSE_ALARM = 1e-8
# How far a device's own noise may move a probability.
_DEVICE_SLACK = 0.15


class Failed(Exception):
    """The backend broke the contract."""


class Skipped(Exception):
    """The check does not apply to this backend."""


class Bench:
    """One backend under test, and the shots spent on it."""

    def __init__(self, executor: HadamardTestExecutor, name: str, *, shots: int, seed: int) -> None:
        self.executor, self.name, self.shots = executor, name, shots
        self.shots_used = 0
        self._rng = np.random.default_rng(seed)

    def new_seed(self) -> int:
        """A seed that no other batch has had."""
        return int(self._rng.integers(1, 2**31))

    def batch(self, circuit: Circuit, values: object = None, **fields: Any) -> Batch:
        """A batch of `values`, or of one row for a circuit without rotations."""
        rows = np.zeros((1, 0, 3)) if values is None else np.array(values, dtype=float)
        defaults: dict = {"shots": self.shots, "seed": self.new_seed()}
        return Batch(circuit=circuit, values=rows, **defaults | fields)

    def table(self, batch: Batch, executor: HadamardTestExecutor | None = None) -> np.ndarray:
        """The backend's counts, shape (rows, 2^measured)."""
        executor = executor or self.executor
        executor.compile(batch.circuit)
        self.shots_used += len(batch.values) * (batch.shots or 0)
        return _as_table(validated(executor.run(batch), batch, self.name))

    def agrees(self, counts: np.ndarray, expected: np.ndarray, shots: int | None) -> bool:
        """Whether every count is within binomial chance of its probability."""
        from scipy.special import bdtr  # slow to import, and every command loads this module

        if shots is None:
            return bool(np.allclose(counts, expected, rtol=0, atol=1e-8))
        slack = _DEVICE_SLACK if self.executor.capabilities.noisy else 1e-12
        low, high = np.clip(expected - slack, 0, 1), np.clip(expected + slack, 0, 1)
        too_few = bdtr(counts, shots, low) < _FALSE_ALARM
        too_many = bdtr(shots - counts, shots, 1 - high) < _FALSE_ALARM
        return not (too_few | too_many).any()

    def expect_ideal(self, batch: Batch, what: str, *, suspect: str) -> None:
        """Fail unless the counts are a perfect device's, naming a fault that explains them."""
        counts, expected = self.table(batch), ideal_table(batch)
        if self.agrees(counts, expected, batch.shots):
            return
        explained = [
            cause for cause, faulty in FAULTS if self.agrees(counts, faulty(batch), batch.shots)
        ]
        cause = "; or ".join(explained) or suspect
        raise Failed(f"{what}: {worst_entry(counts, expected, batch.shots)}. Probably {cause}.")


def worst_entry(counts: np.ndarray, expected: np.ndarray, shots: int | None) -> str:
    """The frequency that is furthest off, in words."""
    seen = counts / (shots or 1)
    row, index = np.unravel_index(np.abs(seen - expected).argmax(), seen.shape)
    bits = format(index, f"0{seen.shape[1].bit_length() - 1}b")
    frequency, probability = seen[row, index], expected[row, index]
    return f"row {row} read {bits} with frequency {frequency:.3f}, not {probability:.3f}"


def _as_table(outcomes: Outcomes) -> np.ndarray:
    width = outcomes.bits.shape[1]
    table = np.zeros((outcomes.rows, 2**width))
    np.add.at(table, (outcomes.row, outcomes.bits @ (1 << np.arange(width)[::-1])), outcomes.weight)
    return table
