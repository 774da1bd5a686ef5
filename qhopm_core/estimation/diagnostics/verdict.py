"""The error bar of a finished run, and whether to trust it."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import decode
from qhopm_core.classical.search import WANTED_AT_BEST
from qhopm_core.estimation.diagnostics import wide
from qhopm_core.estimation.diagnostics.agreement import disagreement, stuck, vanished
from qhopm_core.estimation.diagnostics.landscape import ruggedness_in_starts
from qhopm_core.estimation.diagnostics.losses import bias_of_losses
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.hopm.population import Population
from qhopm_core.estimation.options import MAX_FITTED_QUBITS
from qhopm_core.estimation.overlap.measurement import FinalMeasurement
from qhopm_core.estimation.search import Search
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.measuring.schemes import Direct
from qhopm_core.mitigation.bias import advice
from qhopm_core.mitigation.crosstalk import Crosstalk, crosstalk_in
from qhopm_core.mitigation.value import SIGNIFICANT, Mitigated
from qhopm_core.results.ranges import checked
from qhopm_core.results.result import Result, median_over_starts, package_versions
from qhopm_core.states.mps import MAX_DISCARDED_WEIGHT
from qhopm_core.support.notices import Notice, is_reliable, of_input, texts

# Shares of λ²: a larger loss to shot noise is a random walk, a larger gain is still a climb,
# and a larger error says little.
_RANDOM_WALK_LOSS = 0.5
_CLIMBING_GAIN = 0.5
_USELESS_ERROR = 1 / 3
_LN2 = math.log(2)
_Values = tuple[float, float, float]


@dataclass(frozen=True)
class Verdict:
    """A run's values, and what there is to say of them."""

    #: λ², mitigated and raw, with the first one's standard error. Then the same in bits.
    overlaps: _Values
    bits: _Values
    converged: bool
    stop_reason: str
    notices: tuple[Notice, ...]


def result_of(search: Search, settings: dict[str, Any], state_warnings: tuple[str, ...]) -> Result:
    """What a finished search found."""
    experiment, starts = search.experiment, search.starts
    widening, misfit = disagreement(jobs := search.evidence.jobs())
    misfit += stuck(jobs)
    verdict = _judge(search, widening)
    ledger, compiled = experiment.ledger, experiment.compiled
    (overlap, raw, stderr), history = (
        verdict.overlaps,
        np.array(starts.history or [np.sqrt(starts.signal.clip(0))]),
    )
    median, iqr = median_over_starts(history)
    product_state = starts.best_state.copy()
    version_1 = experiment.options.version_1  # which saved no times
    has_gates = experiment.scheme.circuit.initial is None
    sweeps = (experiment.sweeps and search.chain is None) or search.fit_failed
    unused = experiment.options.ineffective(sweeps=sweeps, wide=experiment.wide)
    notices = [*misfit, *of_input(state_warnings), *experiment.warnings, *verdict.notices, *unused]
    result = Result(
        entanglement=1 - overlap,
        stderr=stderr,
        raw_entanglement=1 - raw,
        eigenvalue=math.sqrt(overlap) if overlap > 0 else 2 ** (-verdict.bits[0] / 2),
        log_entanglement=verdict.bits[0],
        raw_log_entanglement=verdict.bits[1],
        log_stderr=verdict.bits[2],
        median_entanglement=median,
        iqr=iqr,
        product_state=product_state,
        angles=decode(product_state),
        reliable=is_reliable(notices),
        converged=verdict.converged,
        stop_reason=verdict.stop_reason,
        warnings=texts(notices),
        history=history,
        best_start=starts.best,
        starts_at_best=starts.starts_at_best(),
        discarded_weight=float(compiled.discarded_weight),
        qubits=experiment.scheme.qubits,
        shots_used=ledger.spent.shots,
        circuits_used=ledger.spent.circuits,
        jobs_used=ledger.spent.jobs,
        device_seconds=ledger.spent.seconds if ledger.bills and not version_1 else None,
        two_qubit_gates=int(compiled.two_qubit_gates) if has_gates else None,
        settings=settings,
        versions=package_versions(*ledger.device.distributions),
    )
    return checked(result)


def _judge(search: Search, widening: float) -> Verdict:
    """Weigh the final measurement against what the search saw. `widening` scales its shot noise."""
    experiment, starts = search.experiment, search.starts
    stop_reason = search.stopped or "converged"
    if stop_reason == "max_shots":
        stop_reason = experiment.cap_name or stop_reason
    if search.chain is not None:
        search.chain = replace(search.chain, noise=widening * search.chain.noise)
        return _by_chain_rule(search, stop_reason)
    if stop_reason == "no signal" and experiment.wide:  # it has spent nothing on a measurement
        said = wide.problems(search) or [_no_signal_advice(experiment)]
        return Verdict(*_both_ways(0, 0, 1), False, stop_reason, tuple(said))
    best, final, value = starts.best, search.final, search.final.mitigated
    if _lost_in_noise(experiment, starts, final, stop_reason):
        # Nothing is known about the best product state, so λ² could be anything above this.
        values = _both_ways(value.value, final.raw, abs(1 - value.value) or 1.0)
        return Verdict(*values, False, "no signal", (_no_signal_advice(experiment),))
    shortfall = search.shortfall()
    truncation = 2 * math.sqrt(experiment.compiled.discarded_weight * abs(value.value))
    crosstalk = _crosstalk(final)
    overlap = value.value * math.exp(-crosstalk.excess)
    lost, losses = bias_of_losses(search, overlap)
    noise, joint = widening * math.sqrt(value.variance), crosstalk.error * overlap
    stderr = math.hypot(noise, value.systematic, shortfall, truncation, joint, lost)
    # A fixed run may end on its last sweep and be done; `auto` cut short has skipped rounds.
    finished = experiment.options.shots != "auto" and starts.settled(sigmas=3)[best]
    converged = stop_reason == "converged" or bool(finished)
    found = _problems(experiment, starts, replace(value, value=overlap), stderr)
    problems = (*wide.problems(search), *found, *_truncated(experiment))
    doubts = (*vanished(search, overlap, stderr), *losses, *crosstalk.notices())
    cautions = (*_stopped_early(stop_reason, converged), *_cautions(search, stderr))
    notices = (*problems, *doubts, *search.cautions, *cautions, *wide.cautions(search))
    return Verdict(*_both_ways(overlap, final.raw, stderr), converged, stop_reason, notices)


def _crosstalk(final: FinalMeasurement) -> Crosstalk:
    if "calibration" not in final.requests:
        return Crosstalk()
    pooled = reduce(Outcomes.plus, (each.pooled()["calibration"] for each in final.repetitions))
    return crosstalk_in(pooled, exact=final.repetitions[0].shots["calibration"] is None)


def _by_chain_rule(search: Search, stop_reason: str) -> Verdict:
    assert search.chain is not None
    value, raw = search.chain.value + search.crosstalk.excess, search.chain.raw
    lost, losses = bias_of_losses(search, value)
    error = math.hypot(wide.log_stderr(search), lost)
    converged = stop_reason == "converged"
    return Verdict(
        (math.exp(-value), math.exp(-raw), math.exp(-value) * error),
        (float(value) / _LN2, float(raw) / _LN2, error / _LN2),
        converged and wide.settled(search),
        stop_reason,
        (
            *wide.problems(search, lost),
            *_truncated(search.experiment),
            *losses,
            *search.crosstalk.notices(),
            *search.cautions,
            *_stopped_early(stop_reason, converged),
            *wide.cautions(search),
        ),
    )


def _both_ways(overlap: float, raw: float, stderr: float) -> tuple[_Values, _Values]:
    bits, raw_bits = (-math.log2(value) if value > 0 else math.inf for value in (overlap, raw))
    log_stderr = stderr / overlap / _LN2 if overlap > 0 else math.inf
    return (float(overlap), raw, float(stderr)), (bits, raw_bits, float(log_stderr))


def _lost_in_noise(
    experiment: Experiment, starts: Population, final: FinalMeasurement, stop_reason: str
) -> bool:
    signal = final.raw - experiment.scheme.background
    return (
        stop_reason == "no signal"
        or signal <= SIGNIFICANT * math.sqrt(final.raw_variance) + 1e-24
        or starts.loss[starts.best] > _RANDOM_WALK_LOSS * signal
    )


def _no_signal_advice(experiment: Experiment) -> Notice:
    options = experiment.options
    remedies = [
        ("init='measured'", not experiment.measured_starts),
        ("shots='auto' or more shots", isinstance(options.shots, int)),
        (f"a larger {experiment.cap_name}", experiment.cap_name),
        ("scheme='direct'", not isinstance(experiment.scheme, Direct)),
        ("the classical solver, if the state can be simulated", True),
    ]
    listed = "; ".join(remedy for remedy, applies in remedies if applies)
    text = (
        f"λ cannot be told from the shot noise, so this run says nothing about E_G. Try {listed}."
    )
    return Notice("no signal", text, fatal=True)


def _problems(
    experiment: Experiment, starts: Population, value: Mitigated, stderr: float
) -> tuple[Notice, ...]:
    best, problems = starts.best, []
    method, remedy = experiment.options.mitigation, experiment.remedy
    direct = "scheme='direct'" + " and mitigation='zne'" * (remedy == "zne")
    if value.problem and method == "reference":
        problems.append(
            Notice("mitigation", f"{value.problem} Use {direct}, or more shots.", fatal=True)
        )
    elif value.problem:
        problems.append(Notice("mitigation", value.problem, fatal=True))
    elif value.value > 1 + SIGNIFICANT * stderr + 1e-9:
        problems.append(
            Notice(
                "above one",
                f"λ² came out as {value.value:.4g}, above 1 by more than its error, so the noise "
                f"is not what the mitigation assumes. {advice('Try', remedy, method)}",
                fatal=True,
            )
        )
    elif starts.excess[best] > _CLIMBING_GAIN * starts.score[best] and not starts.settled()[best]:
        problems.append(
            Notice(
                "climbing",
                "λ was still climbing steeply when the run stopped, so E_G may be far lower. "
                "Allow more iterations or shots.",
                fatal=True,
            )
        )
    elif stderr > _USELESS_ERROR * value.value:
        problems.append(
            Notice(
                "useless error",
                f"The error, {stderr:.2g}, is over a third of λ² itself. Use more shots or, on a "
                f"noisy backend, {direct}.",
                fatal=True,
            )
        )
    return tuple(problems)


def _truncated(experiment: Experiment) -> list[Notice]:
    lost = experiment.compiled.discarded_weight
    if lost <= MAX_DISCARDED_WEIGHT:
        return []
    return [
        Notice(
            "truncated",
            f"The backend discarded a weight of {lost:.2g} from the state, which is too entangled "
            "for its bond dimension. Raise the bond dimension, as with device='128', or use "
            "backend='numpy'.",
            fatal=True,
        )
    ]


def _stopped_early(stop_reason: str, converged: bool) -> list[Notice]:
    if converged:
        return []
    return [
        Notice(
            "stopped early",
            f"The run stopped at {stop_reason} before it converged, so E_G may be lower. "
            f"Raise {stop_reason}.",
        )
    ]


def _cautions(search: Search, stderr: float) -> tuple[Notice, ...]:
    options, starts, cautions = search.experiment.options, search.starts, []
    # A fit has tried far more starts than it hands on, unless it was allowed only one.
    vouched = search.experiment.ideal or (
        search.fitted_overlap and (options.starts > 1 or search.experiment.wide)
    )
    if starts.starts_at_best() == 1 and not vouched:
        cautions.append(
            Notice(
                "one start",
                "Only one start reached the best value, so a closer product state may exist. "
                "Raise starts.",
            )
        )
    elif _searched_blind(search) and search.experiment.scheme.qubits > MAX_FITTED_QUBITS:
        if not search.fit_failed:
            cautions.append(
                Notice(
                    "no fit",
                    "The starts did not come from a fit, and on this many qubits they can all "
                    "miss the closest product state, which stderr does not cover. Use "
                    "init='auto' in a new run.",
                )
            )
    elif _searched_blind(search):
        cautions += ruggedness_in_starts(starts, all_swept=options.shots != "auto")
    if options.shots == "auto" and stderr > 1.2 * options.precision:
        cap = search.experiment.cap_name
        cause = f"within {cap}" if cap else "at this level of noise"
        cautions.append(
            Notice(
                "imprecise",
                f"The precision reached {cause} is {stderr:.2g}, not the {options.precision:g} "
                "asked for.",
            )
        )
    if search.gap > 2 * search.budget.allowed_gap(search.fitted_overlap or search.signal):
        cautions.append(
            Notice(
                "gap",
                f"The fit may have missed the maximum of λ² by about {search.gap:.2g}, so stderr "
                "was widened to cover that.",
            )
        )
    return tuple(cautions)


def _searched_blind(search: Search) -> bool:
    """Whether the run chose its own starts, with neither a fit nor repeats to vouch for them."""
    options = search.experiment.options
    fitted = (search.experiment.fitted or search.experiment.fits_chain) and not search.fit_failed
    repeated = options.adds_starts and search.starts.starts_at_best() >= WANTED_AT_BEST / 2
    chosen = options.init_name not in ("given", "simulated")
    return chosen and not (fitted or repeated or options.version_1)
