"""What shots that never came back may have done to the value."""

import math

import numpy as np

from qhopm_core.estimation.evidence import joined
from qhopm_core.estimation.search import Search
from qhopm_core.measuring.schemes import Direct
from qhopm_core.support.notices import Notice

_SIGMAS = 3.5
# The share of its λ² by which a fit may be off, where it vouches for the final measurement.
_FIT_ERROR = 0.04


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
    if whole.short > 1 and whole.fewest == whole.most:
        return True
    if not 0 < final.asked < whole.asked:
        return False
    share, freedom = whole.missing / whole.asked, whole.circuits - 1
    scatter = (whole.squares - share * whole.missing) / (share * (1 - share))
    apart = (final.missing - share * final.asked) ** 2 / (
        share * (1 - share) * final.asked * (1 - final.asked / whole.asked)
    )
    if apart > _SIGMAS**2 or scatter > freedom + _SIGMAS * math.sqrt(2 * freedom):
        return False
    # A share that is far too even for chance was set, and not lost.
    return scatter < freedom / 4 or not _favours_a_bit(search)


def _favours_a_bit(search: Search) -> bool:
    """Whether the qubits' mean spins have a part that does not turn with their axes."""
    # Readout errors have such a part too, and a run that calibrates them expects it.
    if search.experiment.mitigation.calibration or not (jobs := search.evidence.jobs()):
        return False
    counts = joined(jobs)
    roots, scores = np.sqrt(shots := counts.outcomes.total()), []
    for qubit, bits in enumerate(counts.outcomes.bits.T):
        design = counts.axes[:, qubit] * roots[:, None]
        constant = roots - design @ np.linalg.lstsq(design, roots, rcond=1e-6)[0]
        spins = (shots - 2 * counts.outcomes.total(bits)) / roots
        scores.append(constant @ spins / max(float(np.linalg.norm(constant)), 1e-6))
    return bool(np.abs(scores).max() > math.sqrt(_SIGMAS**2 + 2 * math.log(len(scores))))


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
        if 2 * whole.short > whole.circuits and not _favours_a_bit(search):
            # The fit's shots follow the precision, and so does its noise.
            noise = search.final.mitigated.variance + experiment.options.precision**2
            return min(bias, math.sqrt(max(apart**2 - 4 * noise, 0)))
        return min(bias, apart + _FIT_ERROR * fit)
    return bias
