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
# A chain must lead a separable state by this share of the −ln λ² that it claims.
_LEAST_LEAD = 0.01
# A stretch ends where its link to the next sites is below so many nats, and that part of its share.
_WEAK_LINK, _LINK_A_SHARE = 0.15, 0.5
# In sites: the longest stretch that is tested, and how far its link is followed.
_LONGEST, _REACH = 200, 4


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

    def imitated(self, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The sites whose `shares` of −ln λ² may only imitate classical correlations."""
        gains = chain_model.site_logs(self.tensors, replace(self.testing, flips=self.flips))
        gains -= chain_separable.site_logs(self.training, self.testing, self.flips.readout, rng)
        whole, shots = gains.sum(axis=0, dtype=float), len(self.testing)
        if whole.mean() - _SIGMAS * whole.std() / math.sqrt(shots) < _LEAST_LEAD * shares.sum():
            return np.ones(len(shares), dtype=bool)
        links = chain_model.links(self.tensors, _REACH)
        return _without_a_lead(shares, gains.mean(axis=1), gains.var(axis=1) / shots, links)


def _without_a_lead(
    shares: np.ndarray, gains: np.ndarray, variances: np.ndarray, links: np.ndarray
) -> np.ndarray:
    """The stretches on which the chain clearly has no lead, chosen to hold the most of `shares`."""
    sites = len(shares)
    share, gain, variance = (np.append(0, np.cumsum(each)) for each in (shares, gains, variances))
    most, begins = np.zeros(sites + 1), np.arange(sites + 1)
    for end in range(1, sites + 1):
        starts = np.arange(max(end - _LONGEST, 0), end)
        held = share[end] - share[starts]
        lead = gain[end] - gain[starts] + np.sqrt(variance[end] - variance[starts])
        # A site's entanglement shows only in the later sites that it is linked to.
        is_closed = links[end - 1] < np.minimum(_WEAK_LINK, _LINK_A_SHARE * held)
        totals = np.where(is_closed & (lead < _LEAST_LEAD * held), most[starts] + held, 0)
        most[end] = max(most[end - 1], totals.max())
        if most[end] > most[end - 1]:
            begins[end] = starts[totals.argmax()]
    chosen, end = np.zeros(sites, dtype=bool), sites
    while end:
        chosen[begins[end] : end] = True
        end = min(begins[end], end - 1)
    return chosen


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
