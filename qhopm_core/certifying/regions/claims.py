"""What measured regions prove: bits of entanglement in all, and something of each block."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import or_

import numpy as np

from qhopm_core.certifying.claims import Proven, by_relative_entropy
from qhopm_core.certifying.regions import operators
from qhopm_core.certifying.regions.scoring import Measured, Scored
from qhopm_core.certifying.transposes import measure_from, most_negative
from qhopm_core.mixed.upper_bounds import by_neighbour

_STEPS = 30
# Shares of the chance of error for the tests of single blocks. The sum of all has the rest.
_FOR_THE_BEST, _FOR_EACH, _FOR_DEPTHS = 0.08, 0.06, 0.06
# A block that promises fewer bits than this would add only noise.
_LEAST_GAIN = 1e-3


def by_regions(
    measured: Sequence[Measured], kept: Sequence[int], chance: float, *, alone: bool
) -> Proven:
    """The claims all hold, except with this `chance`. With `alone`, each block is tested too."""
    fitted = []
    for each in measured:
        scores = operators.witnesses(each.conditioned.states, steps=_STEPS) / math.log(2)
        if (gain := _mean(each, scores)) > _LEAST_GAIN:
            fitted.append((each, scores, gain))
    if not fitted:
        return Proven()
    total: Scored | None = None
    found, shares, most = [], [], 0.0
    for each, scores, _ in fitted:
        scored, top = each.scored(scores), _top(scores)
        total, most = scored if total is None else total + scored, most + top
        shares.append((each.region.block, min(max(scored.mean, 0), top)))
        if alone:
            found.append(_of_a_block(each, scored, top, kept, chance / len(fitted)))
    if alone:
        best = max(fitted, key=lambda fit: fit[2])[0]
        found.append(_by_its_measure(best, 1 - chance * _FOR_THE_BEST))
        chance *= 1 - _FOR_THE_BEST - _FOR_EACH - _FOR_DEPTHS
    assert total is not None
    whole = by_relative_entropy(total.bound(most, 1 - chance), most, tuple(shares))
    return reduce(or_, found, whole)


def pair_bounds(measured: Sequence[Measured], chance: float) -> dict[tuple[int, ...], float]:
    """For each pair, a bound on its E_G, averaged over the outcomes of its borders."""
    confidence = 1 - chance / max(len(measured), 1)
    return {each.region.block: _of_a_pair(each, confidence) for each in measured}


def _mean(measured: Measured, scores: np.ndarray) -> float:
    conditioned = measured.conditioned
    return float(conditioned.chances @ operators.means(conditioned.states, scores))


def _top(scores: np.ndarray) -> float:
    return max(float(np.linalg.eigvalsh(scores).max()), 1e-9)


def _by_its_measure(measured: Measured, confidence: float) -> Proven:
    """Measuring the borders cannot raise the mean of E_G, so this bounds the whole state's."""
    states = measured.conditioned.states
    scores = operators.witnesses(states, steps=_STEPS, objective=operators.reciprocal)
    bound = measured.scored(scores).bound(_top(scores), confidence)
    return Proven(bound, depth=2) if bound else Proven()


def _of_a_pair(measured: Measured, confidence: float) -> float:
    """The same by a partial transpose, which needs fewer shots to show that E_G is not 0."""
    values, witnesses, scales = most_negative(measured.conditioned.states, (0,))
    # A larger scale only weakens the witness, and keeps its scores in bounds.
    scores = -witnesses * ((values < 0) / scales.clip(0.3))[:, None, None]
    return measure_from(measured.scored(scores).bound(0.5, confidence))


def _of_a_block(
    measured: Measured, scored: Scored, top: float, kept: Sequence[int], chance: float
) -> Proven:
    """Whether some of its qubits are entangled, and whether all are together."""
    block, states = measured.region.block, measured.conditioned.states
    found = by_relative_entropy(bits := scored.bound(top, 1 - chance * _FOR_EACH), top, ())
    depth, genuine, level = 2 if bits else 1, 0.0, 1 - chance * _FOR_DEPTHS
    if len(block) > 2 and bits:
        vectors = np.linalg.eigh(states)[1][..., -1]
        ceilings = _largest_schmidt_weights(vectors, len(block))[:, None, None]
        scores = vectors[:, :, None] * vectors[:, None].conj() - ceilings * np.eye(len(states[0]))
        scores *= (operators.means(states, scores) > 0)[:, None, None]
        if scores.any() and (excess := measured.scored(scores).bound(0.5, level)):
            depth = len(block)
            if depth == len(kept):
                genuine = 1 - by_neighbour(ceilings.item() + excess, ceilings.item())
    depths = np.ones(max(kept) + 1, dtype=int)
    if depth < len(block):  # it is not known which of the qubits
        return Proven(found.lower_bound, depth=depth, depths=tuple(depths.tolist()))
    depths[list(block)] = depth
    return Proven(found.lower_bound, genuine, depth, block, tuple(depths.tolist()))


def _largest_schmidt_weights(vectors: np.ndarray, qubits: int) -> np.ndarray:
    """Over all cuts: the most fidelity that a biseparable state can have with each vector."""
    tensors, found = vectors.reshape(-1, *(2,) * qubits), []
    for side in operators.cuts(qubits):
        moved = np.moveaxis(tensors, [1 + qubit for qubit in side], range(1, 1 + len(side)))
        matrices = moved.reshape(len(vectors), 2 ** len(side), -1)
        found.append(np.linalg.svd(matrices, compute_uv=False)[:, 0] ** 2)
    return np.max(found, axis=0) + 1e-9
