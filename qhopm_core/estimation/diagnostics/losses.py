"""What shots that never came back may have done to the value."""

import math

import numpy as np

from qhopm_core.estimation.evidence import joined
from qhopm_core.estimation.search import Search
from qhopm_core.fitting.consistency import readout_offsets
from qhopm_core.measuring.schemes import Direct
from qhopm_core.support.notices import Notice

_SIGMAS = 3.5
# The share of its λ² by which a fit may be off, where it vouches for the final measurement.
_FIT_ERROR = 0.04
_FAVOUR_A_SHARE = 0.5


def bias_of_losses(search: Search, value: float) -> tuple[float, list[Notice]]:
    """The most that they may have moved λ², or −ln λ² by the chain rule; and the warning."""
    whole = search.evidence.whole
    if not whole.missing:
        return 0.0, []
    bias = 0.0
    if _is_blind(search):
        effect = "All were cut alike, whatever they measured, so the loss is taken to be random."
    elif bias := _worst_case(search, value):
        effect = (
            "The loss is uneven or favours one bit, so it may depend on the outcome, as when a "
            "file lacks a line. stderr was widened for what that could do to the value."
        )
    elif search.evidence.final.missing:
        effect = "The final measurement agrees with the fit, so the loss is taken to be random."
    else:
        effect = "The final measurement lost none."
    text = (
        f"Shots are missing from {whole.short:,} of the {whole.circuits:,} circuits: "
        f"{whole.missing:,} of the {whole.asked:,} asked for. {effect}"
    )
    return bias, [Notice("missing shots", text)]


def _is_blind(search: Search) -> bool:
    """Whether all circuits stopped at one number of shots, or all lost the same share.

    A loss that follows the outcome differs between the bases, or else favours one bit in them all.
    """
    whole, final = search.evidence.whole, search.evidence.final
    share, freedom, favour = whole.missing / whole.asked, whole.circuits - 1, _favour(search)
    # A cut through sorted shots favours a bit by about its share. Far less is the readout's doing.
    is_fair_cut = favour < _FAVOUR_A_SHARE * share
    if whole.short > 1 and whole.fewest == whole.most:
        return is_fair_cut
    if not 0 < final.asked < whole.asked:
        return False
    scatter = (whole.squares - share * whole.missing) / (share * (1 - share))
    apart = (final.missing - share * final.asked) ** 2 / (
        share * (1 - share) * final.asked * (1 - final.asked / whole.asked)
    )
    if apart > _SIGMAS**2 or scatter > freedom + _SIGMAS * math.sqrt(2 * freedom):
        return False
    # A share that is far too even for chance was set, and not lost.
    return is_fair_cut if scatter < freedom / 4 else not favour


def _favour(search: Search) -> float:
    """The largest part of a qubit's mean spin that clearly does not turn with its axis."""
    # Readout errors have such a part too, and a run that calibrates them expects it.
    if search.experiment.mitigation.calibration or not (jobs := search.evidence.jobs()):
        return 0.0
    offsets, errors = readout_offsets(joined(jobs))
    is_clear = np.abs(offsets) > errors * math.sqrt(_SIGMAS**2 + 2 * math.log(len(errors)))
    return float(np.abs(offsets[is_clear]).max(initial=0))


def _worst_case(search: Search, value: float) -> float:
    """Missing shots can move a frequency by their share, which the scheme and mitigation scale."""
    experiment, share = search.experiment, search.evidence.final.worst
    if experiment.options.mitigation == "zne":
        share *= 2
    if search.chain is not None:  # which has a frequency for every qubit
        return share * experiment.scheme.qubits
    # An ancilla's spin moves twice as far as its frequency, and λ² is its square.
    share *= 1 if isinstance(experiment.scheme, Direct) else 4
    bias = share * search.final.amplification(max(search.final.raw, 1e-300))
    if fit := search.fitted_overlap:  # from other shots, in other bases
        apart, whole = abs(fit - value), search.evidence.whole
        # A device that drops shots everywhere is common. A loss in a few circuits is a slip.
        is_common = 2 * whole.short > whole.circuits
        if is_common and (favour := _favour(search)):  # which has then moved the fit too
            return min(bias, apart + max(_FIT_ERROR, favour) * fit)
        if is_common:
            # The fit's shots follow the precision, and so does its noise.
            noise = search.final.mitigated.variance + experiment.options.precision**2
            return min(bias, math.sqrt(max(apart**2 - 4 * noise, 0)))
        return min(bias, apart + _FIT_ERROR * fit)
    return bias
