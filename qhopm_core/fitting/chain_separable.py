"""The separable rival of a fitted chain: a hidden Markov model whose states emit mixed qubits.

A pure chain can only imitate classical correlations, and does so with entanglement. This model
holds them as they are: mixtures of products, collective noise, and flips that come in runs.
"""

import numpy as np

from qhopm_core.algebra.matrices import bloch_vectors
from qhopm_core.fitting.chain_model import Samples

_BATCH = 256
# Steps of Adam, their batch, and a factor for their rates: for a guess, for the best, and to end.
_TRIAL, _MAIN, _LAST = (80, _BATCH, 1.0), (150, _BATCH, 1.0), (50, 4 * _BATCH, 0.2)
# For the log-odds, the Bloch vectors and the bias.
_RATES, _MOST_BIAS = (0.2, 0.06, 0.01), 0.2
_MOMENTUM, _MEMORY = 0.8, 0.98
# Each first guess has a number of hidden states, and the log-odds that one stays: long, as in a
# mixture, or briefly, as in local noise. The small one serves where few shots would overfit.
_GUESSES = ((2, 7.0), (8, 7.0), (8, 2.0))
_SCORED_SHOTS = 2000


def site_logs(
    training: Samples, testing: Samples, readout: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """As `chain_model.site_logs`, of `testing` under the best model that `training` gives."""
    small, *large = (_Model(training, readout, *guess, rng) for guess in _GUESSES)
    for model in (small, *large):
        model.train(*_TRIAL, rng)
    some = training.columns[rng.permutation(len(training))[:_SCORED_SHOTS]]
    best = max(large, key=lambda model: model.site_logs(some).sum())
    best.train(*_MAIN, rng)
    for model in (small, best):
        model.train(*_LAST, rng)
    return max((model.site_logs(testing.columns) for model in (small, best)), key=np.sum)


class _Model:
    """Each site has log-odds from state to state, a Bloch vector for each, and a readout bias."""

    def __init__(
        self,
        samples: Samples,
        readout: np.ndarray,
        states: int,
        stay: float,
        rng: np.random.Generator,
    ) -> None:
        sites, self._columns = len(samples.bras), samples.columns
        self._axes = bloch_vectors(samples.bras.conj().mT).astype(np.float32)
        self._readout, some = readout.astype(np.float32), rng.permutation(len(samples))
        spins = 3 * self._seen(samples.columns[some[:_SCORED_SHOTS]])[0].mean(axis=1, keepdims=True)
        self._parts = [
            part.astype(np.float32)
            for part in (
                stay * np.eye(states) + 0.3 * rng.standard_normal((sites, states, states)),
                0.8 * spins + 0.2 * rng.standard_normal((sites, states, 3)),
                np.zeros((sites, 1, 1)),
            )
        ]
        self._confine()

    def _confine(self) -> None:
        _, vectors, bias = self._parts
        vectors /= np.maximum(np.linalg.norm(vectors, axis=2, keepdims=True), 1)
        np.clip(bias, -_MOST_BIAS, _MOST_BIAS, out=bias)

    def _seen(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The axis of each outcome, in shape (sites, shots, 3), and its sign."""
        axes = self._axes[np.arange(len(self._axes))[:, None], columns.T]
        return axes, 1 - 2 * (columns.T[:, None] & 1).astype(np.float32)

    def _forward(self, axes: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, ...]:
        odds, vectors, bias = self._parts
        moves = np.exp(odds - odds.max(axis=1, keepdims=True))
        moves /= moves.sum(axis=1, keepdims=True)
        p01, p10 = self._readout.T[:, :, None, None]
        # A bias that the calibration lacks is fitted, at the same cost in contrast.
        offset = p10 - p01 + bias
        contrast = 0.999 * (1 - p01 - p10 - np.abs(bias))
        emitted = (contrast / 2 * vectors) @ axes.mT
        emitted += (1 + offset * signs) / 2
        left = np.zeros((len(moves) + 1, *emitted.shape[1:]), dtype=np.float32)
        left[0, 0], chances = 1, np.empty_like(emitted[:, 0])
        for site, move in enumerate(moves):
            edge = np.matmul(move, left[site], out=left[site + 1])
            edge *= emitted[site]
            edge /= edge.sum(axis=0, out=chances[site])
        return moves, emitted, left, chances

    def site_logs(self, columns: np.ndarray) -> np.ndarray:
        batches = np.array_split(columns, -(-len(columns) // _BATCH))
        return np.hstack([np.log(self._forward(*self._seen(each))[3]) for each in batches])

    def _slopes(self, columns: np.ndarray) -> list[np.ndarray]:
        """Of the log-likelihood, up to positive factors that Adam ignores."""
        axes, signs = self._seen(columns)
        moves, emitted, left, chances = self._forward(axes, signs)
        scaled, right = emitted / chances[:, None], np.ones_like(left)
        for site in reversed(range(len(moves))):
            scaled[site] *= right[site + 1]
            np.matmul(moves[site].T, scaled[site], out=right[site])
        taken = moves * (scaled @ left[:-1].mT)
        pulls = left[1:] * right[1:] / emitted
        by_spin, (_, vectors, bias) = pulls @ axes, self._parts
        outwards = (by_spin * vectors).sum(axis=(1, 2), keepdims=True)
        return [
            taken - moves * taken.sum(axis=1, keepdims=True),
            by_spin,
            (pulls * signs).sum(axis=(1, 2), keepdims=True) - np.sign(bias) * outwards,
        ]

    def train(self, steps: int, batch: int, factor: float, rng: np.random.Generator) -> None:
        velocities, powers = ([np.zeros_like(part) for part in self._parts] for _ in range(2))
        for step in range(steps):
            slopes = self._slopes(self._columns[rng.integers(len(self._columns), size=batch)])
            pace = factor * min(1, 2 * (1 - step / steps))
            for k, slope in enumerate(slopes):
                # One scale for a whole vector, or its pull outwards would turn it on the sphere.
                square = (slope**2).mean(axis=2, keepdims=True) if k else slope**2
                velocities[k] += (1 - _MOMENTUM) * (slope - velocities[k])
                powers[k] += (1 - _MEMORY) * (square - powers[k])
                size = np.sqrt(powers[k] / (1 - _MEMORY ** (step + 1))) + 1e-6
                self._parts[k] += pace * _RATES[k] * velocities[k] / size
            self._confine()
