"""Choosing a matrix product state on held-out shots, and finding its closest product states."""

import math
from dataclasses import dataclass

import numpy as np

from qhopm_core.classical.chain import ChainNetwork
from qhopm_core.classical.stepping import Accelerated, ascend
from qhopm_core.fitting import chain_model
from qhopm_core.fitting.chain_model import Samples

# Each first guess is (memory, register): their product is the bond. See `near_product`.
_GUESSES = ((1, 8), (2, 4), (8, 1))
_HELD_OUT = 0.1
#: Scoring a shot costs far more where its bits may have flipped.
MOST_MISREAD_SCORED = 5000
# Steps of Adam: for each guess, for the best of them, after a cut, and on more samples.
_TRIAL_STEPS, _MAIN_STEPS, _CUT_STEPS, _REFIT_STEPS = 150, 300, 100, 300
_RATE, _FINE_RATE, _LAST_RATE = 0.05, 0.02, 0.008
# The last steps pass over all the shots this many times, in so many batches each time.
_LAST_EPOCHS, _LAST_BATCHES = 5, 30
# A bond of 16 is tried if one of 4 loses this much against one of 8, in nats a site and shot.
_SATURATED = 0.004
# Bond states with less weight than this were hardly fitted.
_UNSEEN_WEIGHT = 0.01
_BRED_STARTS, _SAMPLED_STARTS, _SWEEPS = 6, 18, 25
_FEW_SWEEPS = 3


@dataclass(frozen=True)
class Maxima:
    """Product states in the order of the sites, shape (count, sites, 2), best first."""

    states: np.ndarray
    #: ln λ² on the fitted state.
    logs: np.ndarray


def fit_chain(samples: Samples, spins: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """The tensors that best predict held-out shots, and then those of the other first guesses."""
    shuffled, cut = rng.permutation(len(samples)), int(_HELD_OUT * len(samples))
    if samples.flips is not None:
        cut = min(cut, MOST_MISREAD_SCORED)
    held_out, training = samples.subset(shuffled[:cut]), samples.subset(shuffled[cut:])

    def train(tensors: np.ndarray, steps: int, rate: float = _RATE) -> np.ndarray:
        return chain_model.trained(tensors, training, rng, steps=steps, rate=rate)

    def score(tensors: np.ndarray) -> float:
        return float(chain_model.log_likelihoods(tensors, held_out).mean())

    trials = [
        train(chain_model.near_product(spins, *shape, rng), _TRIAL_STEPS) for shape in _GUESSES
    ]
    winner = int(np.argmax([score(tensors) for tensors in trials]))
    fits = [train(trials.pop(winner), _MAIN_STEPS)]
    scores = [score(fits[0])]
    while (bond := fits[-1].shape[-1]) > 2 and scores[-1] == max(scores):
        fits.append(train(chain_model.narrowed(fits[-1], bond // 2), _CUT_STEPS, _FINE_RATE))
        scores.append(score(fits[-1]))
    if scores[0] - scores[1] > _SATURATED * len(spins):
        memory, register = _GUESSES[winner]
        shape = (2 * memory, 1) if register == 1 else (memory, 2 * register)
        fits.append(train(chain_model.near_product(spins, *shape, rng), _TRIAL_STEPS + _MAIN_STEPS))
        scores.append(score(fits[-1]))
    return [fits[int(np.argmax(scores))], *trials]


def refitted(tensors: np.ndarray, samples: Samples, rng: np.random.Generator) -> np.ndarray:
    """On all of more samples, in larger batches, whose noise would otherwise be the main error."""
    return chain_model.trained(
        tensors, samples, rng, steps=_REFIT_STEPS, rate=_FINE_RATE, batch=512
    )


def converged(tensors: np.ndarray, samples: Samples, rng: np.random.Generator) -> np.ndarray:
    """Down to the shots' own noise, which a maximum on a plateau needs."""
    batch = len(samples) // _LAST_BATCHES
    steps = _LAST_EPOCHS * _LAST_BATCHES
    return chain_model.trained(tensors, samples, rng, steps=steps, rate=_LAST_RATE, batch=batch)


def flat_gap(
    tensors: np.ndarray, samples: Samples, state: np.ndarray, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """How far ln λ² at `state` may be short in directions too flat for a few sweeps to climb.

    A fit to half the shots differs from the whole fit as much as that does from the truth. The
    maxima of the two halves' fits come back too.
    """
    gaps, tops = [], []
    for half in np.array_split(rng.permutation(len(samples)), 2):
        network = _network(converged(tensors, samples.subset(half), rng))
        rows = _rows(state[None], tensors)
        for _ in range(_FEW_SWEEPS):
            before = network.sweep(rows)
        top, log = _climbed(network, rows, 8 * _SWEEPS)
        gaps.append(2 * (log - before)[0])
        tops.append(top[0, : state.size].reshape(state.shape))
    return float(np.mean(gaps)), np.array(tops)


def maxima(
    tensors: np.ndarray,
    rng: np.random.Generator,
    *,
    earlier: np.ndarray | None = None,
    rare: bool = False,
) -> Maxima:
    """Local maxima from many starts, which include the `earlier` ones.

    Bond states that few shots reached can make up a nearly-product branch that the real state
    lacks. Its tiny weight may still beat a tiny λ², so they are damped, unless `rare` is set.
    """
    search = _network(tensors if rare else chain_model.damped(tensors, _UNSEEN_WEIGHT))
    starts = [
        search.informed_starts(_BRED_STARTS, rng),
        search.measured_starts(_SAMPLED_STARTS, rng),
    ]
    if earlier is not None:
        starts.append(_rows(earlier, tensors))
    rows, logs = _climbed(search, np.concatenate(starts), _SWEEPS)
    order = np.argsort(-logs, kind="stable")
    # Where λ² is large no invented branch can win, and a plateau takes many sweeps.
    sweeps = 4 * _SWEEPS if 2 * logs.max() > math.log(_UNSEEN_WEIGHT) else 4
    rows, logs = _climbed(_network(tensors), rows[order], sweeps)
    return Maxima(rows[:, : 2 * len(tensors)].reshape(len(rows), -1, 2), 2 * logs)


def log_overlaps(tensors: np.ndarray, states: np.ndarray) -> np.ndarray:
    """ln λ² of product states on the fitted state."""
    return chain_model.log_likelihoods(tensors, _as_shots(states))


def site_shares(tensors: np.ndarray, state: np.ndarray) -> np.ndarray:
    """What each site adds to a product state's −ln λ², given the sites before it."""
    return -chain_model.site_logs(tensors, _as_shots(state[None]))[:, 0]


def _as_shots(states: np.ndarray) -> Samples:
    columns = np.arange(len(states), dtype=np.uint16)[:, None].repeat(states.shape[1], axis=1)
    bras = np.ascontiguousarray(states.conj().transpose(1, 2, 0), dtype=np.complex64)
    return Samples(bras, columns)


def _network(tensors: np.ndarray) -> ChainNetwork:
    return ChainNetwork(chain_model.as_chain(tensors), range(len(tensors) + 1))


def _rows(states: np.ndarray, tensors: np.ndarray) -> np.ndarray:
    bond = tensors.shape[-1]
    return np.hstack([states.reshape(len(states), -1), np.full((len(states), bond), bond**-0.5)])


def _climbed(network: ChainNetwork, rows: np.ndarray, sweeps: int) -> tuple[np.ndarray, np.ndarray]:
    ascent = ascend(Accelerated(network, rows), sweeps, lambda now: now.change.max() < 1e-7)
    found = np.isfinite(ascent.logs)
    return ascent.rows[found], ascent.logs[found]
