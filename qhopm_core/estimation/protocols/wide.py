"""The phases that polish and measure a wide state's product state, however small its λ²."""

import math
from dataclasses import replace

import numpy as np

from qhopm_core import mitigation
from qhopm_core.estimation.budget import COUNTABLE
from qhopm_core.estimation.hopm.local_steps import tilted_samples
from qhopm_core.estimation.overlap.measurement import SLICES
from qhopm_core.estimation.overlap.repetitions import Repetition, interleaved
from qhopm_core.estimation.protocols.fold_check import no_effect
from qhopm_core.estimation.protocols.measurement import measure_contenders
from qhopm_core.estimation.search import Search
from qhopm_core.execution.method import Steps, measured
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.execution.twirling import BLOCK
from qhopm_core.mitigation.chain_rule import by_chain_rule, mixed_qubits
from qhopm_core.mitigation.crosstalk import crosstalk_in
from qhopm_core.mitigation.value import SIGNIFICANT

# The shares of the error aimed for that the product state may take: counted, and by windows.
_COUNTED_SHARE, _WINDOWED_SHARE = 0.55, 0.9
# The share that shot noise may take in the chain rule.
_NOISE_SHARE = 0.55
_MOST_STEPS = 8
# The measurement is repeated if its error is this many times the aim.
_TOO_ROUGH = 1.6
# The parts that each row of a request has in a repetition.
_PARTS = {"fold 1": 20, "fold 3": 12, "fold 5": 12, "calibration": 1, "folded calibration": 1}
_RANKING_SHOTS = 4000


def rank_starts(search: Search) -> Steps[None]:
    """Keep the best of the user's product states, by a rough chain rule, if none can be counted."""
    sampler, starts = search.experiment.sampler, search.starts
    assert sampler is not None
    shots = int(min(_RANKING_SHOTS, search.budget.spare / 10 / len(starts.states)))
    if shots < _RANKING_SHOTS / 10:
        return
    counts = yield from measured(sampler.sample_request(starts.states), shots)
    plain, logs = mitigation.Context(method="none", scheme=sampler), []
    for row in range(counts.rows):
        mine = counts.row == row
        own = Outcomes(1, counts.row[mine] - row, counts.bits[mine], counts.weight[mine])
        logs.append(-by_chain_rule(plain, {"fold 1": own}, search.geometry, noise_wanted=0.1).value)
    if max(logs) < math.log(COUNTABLE / 10):
        search.countable, search.log_overlap, search.log_gap = False, max(logs), math.inf
        starts.active = np.array([np.argmax(logs)])


def step_locally(search: Search) -> Steps[None]:
    """Step every qubit at once, until the gap that is left is within its share of the error."""
    starts, step, budget = search.starts, search.step, search.budget
    while not search.stopped:
        search.save()
        counted = search.countable
        wanted = (
            _COUNTED_SHARE if budget.can_count(search.log_overlap) else _WINDOWED_SHARE
        ) * budget.log_aim(search.log_overlap)
        if search.log_gap <= wanted:
            break
        if len(starts.history) >= search.experiment.options.max_iterations:
            search.stopped = "max_iterations"
            break
        limited = not budget.can_count(search.log_overlap)
        count, spent = len(starts.active), step.get("spent", 0)
        shots = budget.step_shots(
            search.log_overlap, search.log_gap, wanted, step.get("unit"), counted=counted
        )
        shots = min(shots, budget.most_step_shots / 3) if limited else shots
        if step.get("steps", 0) >= _MOST_STEPS or (
            limited and spent + shots > budget.most_step_shots
        ):
            break
        if (shots := min(shots * count, budget.spare / 2)) < budget.fewest_step_shots:
            search.stopped = "max_shots"
            break
        states = starts.states[starts.active]
        *_, seen = yield from tilted_samples(
            search.experiment, search.geometry, states, search.log_overlap, shots, counted=counted
        )
        step["steps"], step["spent"] = step.get("steps", 0) + 1, spent + shots
        step["unit"] = float(np.median(seen.variances) * states.shape[1] * shots / count)
        search.note_purity(seen)
        if search.fit_failed:
            break
        starts.states[starts.active] = search.stepped(states, seen)
        if not counted:
            search.log_overlap += seen.gain[0]
            search.take_in(np.exp([search.log_overlap]), np.zeros(1))
            continue
        signal = seen.overlap.value * np.exp(np.minimum(seen.gain, 1))
        search.take_in(signal, seen.overlap.variance + (signal * seen.gap) ** 2)
        beaten = _rank_plateau(search, signal, seen.overlap.variance)
        starts.active = np.setdiff1d(starts.contenders(sigmas=3), beaten)
        starts.active = starts.active if starts.active.size else np.array([starts.best])
        search.log_overlap = math.log(max(signal.max(), COUNTABLE / 10))
        if signal.max() < COUNTABLE / 3:  # the fit promised more than the state has
            search.countable, search.log_gap = False, math.inf
            starts.active = np.array([starts.best])


def _rank_plateau(search: Search, signal: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The points of a plateau to drop, once their measured values show it to be level enough."""
    active = search.starts.active
    on = np.isin(active, search.plateau)
    if on.sum() < 3:
        return active[:0]
    noise = variance[on].mean()
    slope = math.sqrt(max(signal[on].var(ddof=1) - noise, 0) + noise / 2)
    search.gap = min(search.gap, slope / 2)
    if search.gap > search.budget.allowed_gap(signal.max()):
        return active[:0]
    search.plateau = []
    return np.delete(active[on], signal[on].argmax())


def measure_wide(search: Search) -> Steps[None]:
    """Count 0…0 if that is frequent, and otherwise use the chain rule."""
    if search.countable and search.budget.can_count(search.log_overlap):
        yield from measure_contenders(search)
    elif search.stopped != "no signal":
        yield from _by_chain_rule(search)


def _by_chain_rule(search: Search) -> Steps[None]:
    experiment, budget, ledger = search.experiment, search.budget, search.experiment.ledger
    context = experiment.chain_mitigation
    wanted = mitigation.requests(context, search.starts.best_state[None])
    requests = {name: replace(request, focus=None) for name, request in wanted.items()}
    slices = SLICES if ledger.device.capabilities.noisy and len(requests) > 1 else 1
    aim, parts = (
        budget.log_aim(search.log_overlap),
        sum(_PARTS[k] * r.rows for k, r in requests.items()),
    )
    total = first = budget.chain_rule_shots()
    pooled: Repetition | None = None
    for _ in range(2):
        # Every row's shots are a multiple of one number, since some devices take only one a job.
        grain = slices * (BLOCK if ledger.packer.twirl else 1)
        unit = int(min(total, ledger.shots_left) / parts / grain)
        while True:
            shots = {name: max(unit * grain, 1) * _PARTS[name] for name in requests}
            orders = [order for _, order in interleaved(requests, shots, slices)]
            if unit < 1 or ledger.affords(ledger.price(*orders)):
                break
            unit = int(0.9 * unit)
        if pooled is not None and unit * grain * parts < first / 2:
            break
        fresh = yield from Repetition.measured(requests, shots, slices)
        pooled = fresh if pooled is None else pooled.plus(fresh)
        counts = pooled.pooled()
        search.chain = found = by_chain_rule(
            context, counts, search.geometry, noise_wanted=_NOISE_SHARE * aim
        )
        search.crosstalk = crosstalk_in(counts.get("calibration"))
        search.mixed = mixed_qubits(counts["fold 1"], search.geometry)
        # More shots reduce the noise, and allow longer windows.
        excess = (
            math.hypot(found.noise, found.windows) / max(aim, search.shortfall_in_logs())
        ) ** 2
        if found.problem or excess < _TOO_ROUGH**2:
            break
        total = min(first * (excess - 1), budget.most_step_shots - first / 2)
    if experiment.checks_folds and search.chain and search.chain.rise < SIGNIFICANT:
        search.cautions.append(no_effect(5))
