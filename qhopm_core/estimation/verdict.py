"""The error bar of a finished run, and whether to trust it."""

import math
from dataclasses import dataclass

from qhopm_core.classical.search import WANTED_AT_BEST
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.final import FinalMeasurement
from qhopm_core.estimation.population import Population
from qhopm_core.estimation.search import Search
from qhopm_core.estimation.signs import basins_in_starts, ruggedness_in_starts
from qhopm_core.measuring.schemes import Direct
from qhopm_core.mitigation.value import SIGNIFICANT
from qhopm_core.states.mps import MAX_DISCARDED_WEIGHT

# Shares of λ²: a larger loss to shot noise is a random walk, a larger gain is still a climb,
# and a larger error says little.
_DROWNING_LOSS = 0.5
_CLIMBING_GAIN = 0.5
_USELESS_ERROR = 1 / 3


@dataclass(frozen=True)
class Verdict:
    """`problems` make a result unreliable; `cautions` do not."""

    stderr: float
    converged: bool
    stop_reason: str
    problems: tuple[str, ...]
    cautions: tuple[str, ...]


def judge(search: Search) -> Verdict:
    """Weigh the final measurement against what the search saw."""
    experiment, starts, final = search.experiment, search.starts, search.final
    stop_reason = search.stopped or "converged"
    if stop_reason == "max_shots":
        stop_reason = experiment.cap_name or stop_reason
    best, value = starts.best, final.mitigated
    if _drowned(experiment, starts, final, stop_reason):
        # Nothing is known about the best product state, so λ² could be anything above this.
        stderr = abs(1 - value.value) or 1.0
        return Verdict(stderr, False, "no signal", (_drowned_advice(experiment),), ())
    shortfall = search.shortfall()
    truncation = 2 * math.sqrt(experiment.compiled.discarded_weight * abs(value.value))
    stderr = math.hypot(math.sqrt(value.variance), value.systematic, shortfall, truncation)
    # A fixed run may end on its last sweep and be done; `auto` cut short has skipped rounds.
    finished = experiment.options.shots != "auto" and starts.settled(sigmas=3)[best]
    converged = stop_reason == "converged" or bool(finished)
    problems = _problems(experiment, starts, final, stderr)
    cautions = _cautions(search, stderr, stop_reason, converged)
    return Verdict(stderr, converged, stop_reason, problems, cautions)


def _drowned(
    experiment: Experiment, starts: Population, final: FinalMeasurement, stop_reason: str
) -> bool:
    signal = final.raw - experiment.scheme.background
    return (
        stop_reason == "no signal"
        or signal <= SIGNIFICANT * math.sqrt(final.raw_variance) + 1e-24
        or starts.loss[starts.best] > _DROWNING_LOSS * signal
    )


def _drowned_advice(experiment: Experiment) -> str:
    options = experiment.options
    remedies = [
        ("--init measured", not experiment.measured_starts),
        ("--shots auto or more shots", isinstance(options.shots, int)),
        (f"a larger --{experiment.cap_name}".replace("_", "-"), experiment.cap_name),
        ("--scheme direct", not isinstance(experiment.scheme, Direct)),
        ("qhopm classical, if the state can be simulated", True),
    ]
    return (
        "λ cannot be told from the shot noise, so this run says nothing about E_G. Try "
        + "; ".join(remedy for remedy, applies in remedies if applies)
        + "."
    )


def _problems(
    experiment: Experiment, starts: Population, final: FinalMeasurement, stderr: float
) -> tuple[str, ...]:
    value, best, problems = final.mitigated, starts.best, []
    if value.problem:
        problems.append(value.problem)
    elif value.value > 1 + SIGNIFICANT * stderr + 1e-9:
        problems.append(
            f"λ² came out as {value.value:.4g}, above 1 by more than its error, so the noise is "
            "not what the mitigation assumes. Try --mitigation zne."
        )
    elif starts.excess[best] > _CLIMBING_GAIN * starts.score[best] and not starts.settled()[best]:
        problems.append(
            "λ was still climbing steeply when the run stopped, so E_G may be far lower. "
            "Allow more iterations or shots."
        )
    elif stderr > _USELESS_ERROR * value.value:
        problems.append(
            f"The error, {stderr:.2g}, is over a third of λ² itself. Use more shots, or with "
            "noise --scheme direct --mitigation zne."
        )
    if (lost := experiment.compiled.discarded_weight) > MAX_DISCARDED_WEIGHT:
        problems.append(
            f"The backend discarded a weight of {lost:.2g} from the state, which is too "
            "entangled for its bond dimension. Raise it with --device N, or use numpy."
        )
    return tuple(problems)


def _cautions(search: Search, stderr: float, stop_reason: str, converged: bool) -> tuple[str, ...]:
    options, starts, cautions = search.experiment.options, search.starts, [*search.cautions]
    if not converged:
        cautions.append(
            f"The run stopped at {stop_reason} before it converged, so E_G may be lower. "
            f"Raise --{stop_reason.replace('_', '-')}."
        )
    # A fit has tried far more starts than it hands on, unless it was allowed only one.
    vouched = search.experiment.ideal or (search.fitted_overlap and options.starts > 1)
    if starts.starts_at_best() == 1 and not vouched:
        cautions.append(
            "Only one start reached the best value, so a closer product state may exist. "
            "Raise --starts."
        )
    elif _searched_blind(search) and search.experiment.parallel and options.shots == "auto":
        cautions += basins_in_starts(starts)
    elif _searched_blind(search):
        cautions += ruggedness_in_starts(starts, all_swept=options.shots != "auto")
    if options.shots == "auto" and stderr > 1.2 * options.precision:
        cap = search.experiment.cap_name
        cause = f"within {cap}" if cap else "at this level of noise"
        cautions.append(
            f"The precision reached {cause} is {stderr:.2g}, not the {options.precision:g} "
            "asked for."
        )
    if search.regret > 2 * search.budget.allowed_regret(search.fitted_overlap or search.signal):
        cautions.append(
            f"The fit could not place the maximum better than {search.regret:.2g} in λ², so "
            "stderr was widened to cover that."
        )
    return tuple(cautions)


def _searched_blind(search: Search) -> bool:
    """Whether the run chose its own starts, with neither a fit nor repeats to vouch for them."""
    options = search.experiment.options
    fitted = search.experiment.fitted and not search.fit_failed
    repeated = options.adds_starts and search.starts.starts_at_best() >= WANTED_AT_BEST / 2
    chosen = options.init_name not in ("given", "simulated")
    return chosen and not (fitted or repeated or options.version_1)
