"""Signs of a plateau or a missed basin, for a search that had no fit to guide it."""

import numpy as np

from qhopm_core.estimation.hopm.population import Population
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.fitting.contenders import distinct
from qhopm_core.support.notices import Notice

_ADVICE = "Raise starts, or use init='auto' with shots='auto'."
# Past this ratio, a sweep closes the gap to a maximum too slowly to show through shot noise.
_FLAT = 0.62
# Maxima within this share of the best are its neighbours, and this many make a rugged landscape.
_NEARLY, _RUGGED = 0.75, 4
# The best value is rare if no more than this share of the starts reached it.
_RARE = 0.3


def plateau_in_samples(counts: Outcomes) -> list[Notice]:
    """A warning, from counts in which 0…0 is the winner, if pairs of qubits flip as often.

    Turning a qubit together with its partners loses λ² in proportion to 1 − √(that ratio).
    """
    ones = counts.bits.sum(axis=1)
    winner = counts.weight[ones == 0].sum()
    pairs = ones == 2
    paired = counts.weight[pairs] @ counts.bits[pairs]
    if winner < 20 or paired.max() <= _FLAT * winner:
        return []
    return [
        Notice(
            "plateau",
            f"The search ended on a plateau round qubit {paired.argmax()}, where the overlap "
            "changes by less than the shot noise, so E_G may be lower by more than stderr. "
            f"{_ADVICE}",
        )
    ]


def ruggedness_in_starts(starts: Population, *, all_swept: bool) -> list[Notice]:
    """A warning if the starts ended at many maxima that are close to the best but not equal.

    Equal ones come from a symmetry, as in W and graph states. Their values can be compared only if
    `all_swept`, since a start that was dropped may have been still climbing.
    """
    scores, variances, states = (
        array[starts.copy_of] for array in (starts.score, starts.variance, starts.states)
    )
    near = np.flatnonzero(scores > _NEARLY * starts.score[starts.best])
    maxima = near[distinct(scores[near], states[near], most=len(near))]
    if len(maxima) < _RUGGED:
        return []
    uneven = starts.starts_at_best() <= _RARE * len(scores)
    if all_swept and not uneven:
        weights = 1 / (variances[maxima] + (1e-4 * scores[maxima]) ** 2)
        scatter = weights @ (scores[maxima] - np.average(scores[maxima], weights=weights)) ** 2
        freedom = len(maxima) - 1
        uneven = scatter > freedom + 5 * np.sqrt(2 * freedom)
    if not uneven:
        return []
    return [
        Notice(
            "rugged",
            f"The starts ended at {len(maxima)} different product states with close but unequal "
            "values, which is the sign of a plateau or of many maxima. A closer product state may "
            f"exist, and stderr does not cover that. {_ADVICE}",
        )
    ]
