"""The error bar and the warnings of a value by the chain rule, and of any wide state's qubits."""

import math
from collections.abc import Sequence

from qhopm_core.estimation.search import Search
from qhopm_core.mitigation.bias import advice
from qhopm_core.support.notices import Notice

_LN2 = math.log(2)
# In multiples of the error aimed for: the steps have not settled, or their gain shows a poor fit.
_UNSETTLED, _POOR_FIT = 4, 35
# Without a cap, an error this many times the aim is worth a warning. The aim is only a guide.
_IMPRECISE = 7
# More mixed qubits than this share, or a larger error than this share of the value, says little.
_MANY_MIXED, _USELESS_ERROR = 0.1, 1 / 3


def log_stderr(search: Search) -> float:
    """In nats. A qubit that stays mixed may hold a whole bit that the windows cannot see."""
    found = search.chain
    assert found is not None
    truncation = 2 * math.sqrt(search.experiment.compiled.discarded_weight)
    parts = found.noise, found.windows, found.model, search.shortfall_in_logs(), truncation
    return math.hypot(*parts, _LN2 * len(search.mixed), search.crosstalk.error)


def settled(search: Search) -> bool:
    """Whether the fit or the last local step left little to gain."""
    experiment = search.experiment
    aim = experiment.options.precision_per_site * _LN2 * experiment.scheme.qubits
    return search.log_gap <= _UNSETTLED * aim


def problems(search: Search, lost: float = 0.0) -> list[Notice]:
    """Why a wide run's value cannot be trusted. `lost` is its error from missing shots."""
    found, qubits, said = search.chain, search.experiment.scheme.qubits, []
    if search.stuck:
        said.append(
            Notice(
                "stuck",
                f"{_named(search.stuck)} gave nearly the same bit in every basis, which no state "
                "does, so the readout is stuck. Use other qubits.",
                fatal=True,
            )
        )
    if len(search.mixed) > _MANY_MIXED * qubits:
        said.append(
            Notice(
                "mixed qubits",
                f"{len(search.mixed)} of the {qubits} qubits stay mixed whatever their neighbours "
                "read, so the circuit is too deep or too noisy for the chain rule, and the value "
                "may be far too high. Use a shallower circuit or better qubits, or start with "
                "init='simulated'.",
                fatal=True,
            )
        )
    if found and found.problem:
        said.append(Notice("mitigation", found.problem, fatal=True))
    elif (
        found
        and not said
        and math.hypot(log_stderr(search), lost) > max(_USELESS_ERROR * found.value, 0.3)
    ):
        said.append(
            Notice(
                "useless error",
                "The error is over a third of −log₂ λ² itself. Allow more shots, or use a shorter "
                "circuit.",
                fatal=True,
            )
        )
    return said


def cautions(search: Search) -> list[Notice]:
    """What else to know of it."""
    experiment, found, said = search.experiment, search.chain, []
    options, per_site = experiment.options, _LN2 * experiment.scheme.qubits
    if 0 < len(search.mixed) <= _MANY_MIXED * experiment.scheme.qubits:
        said.append(
            Notice(
                "mixed qubits",
                f"{_named(search.mixed)} stayed mixed whatever the neighbours read. The cause is a "
                "dead qubit, or entanglement with many distant qubits, as in a global parity. The "
                "value may be high by one bit for each such qubit, or by more.",
            )
        )
    if found is None:
        return said
    aim, error = options.precision_per_site * per_site, log_stderr(search)
    if not (settled(search) or search.stopped):
        said.append(
            Notice(
                "unsettled",
                "The local steps, which refine the product state, have not converged, so the "
                "value may be high. A smaller precision_per_site gives them more shots.",
            )
        )
    elif search.stepped_gain > _POOR_FIT * aim:
        said.append(
            Notice(
                "no fit",
                "No small matrix product state fits the samples, so the product state comes from "
                "local steps. They can stop at a local maximum, and the value may be high.",
            )
        )
    if found.windows > _UNSETTLED * aim:
        said.append(
            Notice(
                "short windows",
                "The value still changes as the chain rule conditions each qubit on more "
                "neighbours. The qubits are correlated over longer distances than the shots can "
                "resolve, so the value may be high.",
            )
        )
    if error > (1.5 if experiment.cap_name and search.stopped else _IMPRECISE) * aim:
        cause = f" within {experiment.cap_name}" * bool(experiment.cap_name)
        said.append(
            Notice(
                "imprecise",
                f"The precision reached{cause} is {error / per_site:.2g} bits a qubit, not the "
                f"{options.precision_per_site:g} asked for.",
            )
        )
    if experiment.chain_mitigation.method != options.mitigation:
        best = experiment.remedy if experiment.remedy in ("readout", "zne") else None
        said.append(
            Notice(
                "unmitigated",
                "λ² is too small to measure by counting shots, and "
                f"mitigation='{options.mitigation}' cannot correct the chain rule, so the noise "
                f"is left in. {advice('Use', best, options.mitigation)}",
            )
        )
    return said


def _named(qubits: Sequence[int]) -> str:
    listed = ", ".join(map(str, qubits[:8])) + ", …" * (len(qubits) > 8)
    return f"Qubit{'s' * (len(qubits) > 1)} {listed}"
