"""A chain fitted together with its bit flips, and tested against a separable state."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qhopm_core.fitting import chain_fit, chain_model, chain_separable, correlations
from qhopm_core.fitting.chain_flips import Flips
from qhopm_core.fitting.chain_model import Samples
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.measuring.windows import Shots

_TESTED = 0.15
# A chain is refitted again above the first mean rate of flips, and sought anew above the second.
_SOME_FLIPS, _MANY_FLIPS = 0.01, 0.03
_SIGMAS = 2


@dataclass(frozen=True)
class NoisyChain:
    """Tensors that were fitted to the `training` shots, and have not been trained on the rest."""

    tensors: np.ndarray
    flips: Flips
    training: Samples
    testing: Samples

    def samples(self) -> Samples:
        """All the shots, with the flips that were learnt so far."""
        flipped = np.pad(self.flips.flipped, ((0, len(self.testing)), (0, 0)))
        flips = replace(self.flips, rates=self.flips.rates.copy(), flipped=flipped)
        columns = np.vstack([self.training.columns, self.testing.columns])
        return Samples(self.training.bras, columns, flips)

    def scores(self) -> np.ndarray:
        """ln of the chance of each testing shot."""
        return chain_model.log_likelihoods(self.tensors, replace(self.testing, flips=self.flips))

    def lead(self, rng: np.random.Generator) -> float:
        """By at least how many nats a shot it predicts better than a separable state does."""
        gains = self.scores() - chain_separable.log_likelihoods(
            self.training, self.testing, self.flips.readout, rng
        )
        return float(gains.mean() - _SIGMAS * gains.std() / math.sqrt(len(gains)))


def noisy_chain(counts: BasisCounts, rng: np.random.Generator) -> NoisyChain:
    """Along the qubits in their order. No rate of flips is below its calibration."""
    samples = Samples.of(counts.gates, counts.outcomes)
    spins = correlations.mean_spins(counts.gates[:, :, 0].conj(), Shots(counts.outcomes))
    readout = np.zeros((counts.qubits, 2)) if counts.readout is None else counts.readout
    shuffled = rng.permutation(len(samples))
    cut = min(int(_TESTED * len(samples)), chain_fit.MOST_MISREAD_SCORED)
    testing, training = samples.subset(shuffled[:cut]), samples.subset(shuffled[cut:])

    def found(assumed: Flips | None, flips: Flips) -> NoisyChain:
        # Rates that were free from the start would explain the state as noise.
        tensors = chain_fit.fit_chain(replace(training, flips=assumed), spins, rng)[0]
        for _ in range(2):
            tensors = chain_fit.refitted(tensors, replace(training, flips=flips), rng)
            if flips.rates.mean() < _SOME_FLIPS:
                break
        return NoisyChain(tensors, flips, training, testing)

    # A search that ignores the flips finds a deep state sooner, but loses a faint one like W.
    first = found(None, Flips.of(readout, len(training)))
    if first.flips.rates.mean() < _MANY_FLIPS:
        return first
    known = Flips.of(readout, len(training))
    if not readout.any():
        known.rates[:] = first.flips.rates
    second = found(replace(known.subset(slice(None)), is_learnt=False), known)
    return max(first, second, key=lambda each: each.scores().sum())
