"""Checks that a seed fixes the shot noise, and that no two rows, jobs or shots share it."""

from dataclasses import replace

import numpy as np

from qhopm_backends.conformance.bench import MOST_TOGETHER, Bench, Failed, Skipped
from qhopm_backends.conformance.probes import Probe, expect
from qhopm_backends.conformance.sure import written
from qhopm_backends.conformance.tolerance import FALSE_ALARM
from qhopm_backends.conformance.widths import widest
from qhopm_core import Batch, Outcomes
from qhopm_core.execution.outcomes import unpack

# In standard errors. Over a thousand lags, a right backend gets this far about once in 10⁶ runs.
_TOO_ALIKE = 6.5


def coins(bench: Bench, *, rows: int, shots: int, qubits: int = 4) -> Batch:
    """Identical rows in which every outcome is as likely as any other."""
    return written(bench, np.full((rows, bench.width(qubits)), 0.5), shots=shots)


def seeding(bench: Bench) -> None:
    if not bench.capabilities.seeded:
        raise Skipped("declares seeded=False")
    first, second = (coins(bench, rows=1, shots=bench.few_shots) for _ in range(2))
    for method, batches in {"run": [first], "run_together": [first, second]}.items():
        if not np.array_equal(_table(bench.run(batches)), _table(bench.run(batches))):
            raise Failed(
                f"The same seed gave different counts from `{method}`. Pass batch.seed to the "
                "simulator, or on hardware declare Capabilities(seeded=False)."
            )


def independent_shot_noise(bench: Bench) -> None:
    limit = bench.capabilities.max_circuits or bench.rows
    # Where few rows fit a batch, several batches make up the evidence.
    rows = min(bench.rows, 6 * limit)
    shots = max(5, min(bench.few_shots, 2 * bench.shots // rows))
    for together in bench.ways(usually_together=False):
        _expect_unlike_rows(bench, coins(bench, rows=rows, shots=shots), together=together)
    if bench.two_methods and bench.capabilities.noisy and rows <= limit:
        _expect_unlike_rows(bench, coins(bench, rows=rows // 4, shots=shots), together=True)

    twin = coins(bench, rows=min(16, limit), shots=32)
    # The seeds are alike in their last 16 bits and last 4 digits, which is all that some SDKs keep.
    seeds = [1 + twin.seed // 2 + k * 2**16 * 5**4 for k in range(2)]
    apart = [bench.run([replace(twin, seed=seed)])[0] for seed in seeds]
    if _period(_table(apart)):
        raise Failed(
            "Batches with different seeds gave the same shot noise. Probably a fixed seed is "
            "replayed, or results are cached: use all of batch.seed."
        )
    twin = coins(bench, rows=min(2, limit), shots=32)
    twins = [replace(twin, seed=bench.new_seed()) for _ in range(MOST_TOGETHER)]
    if _period(_table(bench.run(twins))):
        raise Failed(
            "Identical batches of one run_together gave the same shot noise. Probably they share "
            "a seed, or are run once: use each batch's own seed."
        )


def _expect_unlike_rows(bench: Bench, batch: Batch, *, together: bool) -> None:
    if not (lag := _period(_table(bench.run([batch], together=together)))):
        return
    if lag == 1:
        cause = "the seed is replayed for each row, or equal rows are run once: seed once a batch"
    elif lag == bench.capabilities.max_circuits:
        cause = "a fixed seed is replayed: use each batch's own"
    else:
        cause = "each job of a split batch gets the same seed: draw one for each from batch.seed"
    raise Failed(f"Identical rows {lag} apart gave the same shot noise. Probably {cause}.")


def many_shots(bench: Bench) -> None:
    # By default 12,288: whole jobs of 1,024 to 4,096 shots, and half as much again as 8,192.
    shots = min(bench.shots * 12_288 // 1000, 10**6)
    # Longer rows would be split here, so the backend's own splitting would not show.
    shots = min(shots, bench.capabilities.max_shots or shots)
    qubits = min(widest(bench), (shots // 8).bit_length())
    if qubits < 2:
        raise Skipped("needs two qubits, and more shots than max_shots")
    # Qubit 0 tells the two rows apart, and the others are coins.
    bits = np.full((2, qubits), 0.5)
    bits[:, 0] = 0, 1
    suspect = (
        "the shots are split into jobs that are joined wrongly or have the same seed: add each "
        "row's counts to that row, and draw a seed for each job"
    )
    for together in bench.ways(usually_together=True):
        lost, what = bench.shots_lost, f"Two rows of {shots:,} shots"
        probe = Probe(written(bench, bits, shots=shots), what, suspect)
        table = _table(expect(bench, [probe], together=together))
        if not lost and bench.shots_lost > 2 * shots / 200:
            raise Failed(
                f"{what} came back with {table[0].sum():,.0f} and {table[1].sum():,.0f}, and no "
                "shorter row lost any. Probably the shots are capped: declare the max_shots that "
                "it really takes."
            )
        _expect_binomial_spread(table.reshape(2, 2, -1).sum(axis=1), what)


def _expect_binomial_spread(table: np.ndarray, what: str) -> None:
    """Two rows are compared with each other, so that a device's own noise does not count."""
    from scipy.special import chdtr, chdtrc  # slow to import, and every command loads this module

    table = table[:, table.any(axis=0)]
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    spread, freedom = ((table - expected) ** 2 / expected).sum(), max(1, table.shape[1] - 1)
    seen = f"{what} have {spread / freedom:.2g} times the variance that they should."
    # Whole jobs that repeat leave a common factor, which shows even among few outcomes.
    repeated = table.size >= 32 and np.gcd.reduce(table.astype(int), axis=None) > 1
    if repeated or chdtrc(freedom, spread) < FALSE_ALARM:
        raise Failed(
            f"{seen} Probably the shots are split into jobs with the same seed, or fewer are run "
            "and scaled up: run every shot, and draw a seed for each job from batch.seed."
        )
    if freedom > 8 and chdtr(freedom, spread) < FALSE_ALARM:
        raise Failed(
            f"{seen} Probably they are rounded probabilities, or share a seed: sample each."
        )


def _table(parts: list[Outcomes]) -> np.ndarray:
    outcomes = Outcomes.stacked(parts)
    width = outcomes.bits.shape[1]
    table = np.zeros((outcomes.rows, 2**width))
    np.add.at(table, (outcomes.row, outcomes.bits @ (1 << np.arange(width)[::-1])), outcomes.weight)
    return table


def _period(table: np.ndarray) -> int:
    """The first distance at which identical rows have like shot noise, or 0.

    Rows are correlated rather than compared, since a device's own noise or lost shots would
    make two rows from one seed differ.
    """
    rows, outcomes = table.shape
    totals = table.sum(axis=1, keepdims=True)
    noise = table - totals * table.sum(axis=0) / totals.sum()
    lengths = np.linalg.norm(noise, axis=1, keepdims=True)
    if lengths.max() < 1e-9:
        return 1
    # The cosine of two independent directions has variance 1/(outcomes − 1).
    views = [noise / np.maximum(lengths, 1e-9) * (outcomes - 1) ** 0.25]
    # A sampler that draws qubit by qubit replays only the first one when a job is shorter.
    bits = unpack(np.arange(outcomes), outcomes.bit_length() - 1)
    for majority in (2 * table @ bits > totals).T:
        views.append((2 * (majority - majority.mean()))[:, None])
    pairs = np.arange(rows - 1, 0, -1)
    likeness = np.array([sum(_products(column) for column in view.T) for view in views])
    alike = likeness.max(axis=0) / np.sqrt(pairs) > _TOO_ALIKE
    # A few rows that repeat are somewhat alike at any distance, and wholly so at the true one.
    strength = np.where(alike, likeness.sum(axis=0) / pairs, -np.inf)
    return 1 + int((strength >= strength.max() - 1).argmax()) if alike.any() else 0


def _products(column: np.ndarray) -> np.ndarray:
    """The sum of products of entries 1, 2, … apart."""
    return np.correlate(column, column, "full")[len(column) :]
