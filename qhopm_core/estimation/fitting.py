"""`init="fitted"`: sample the state, fit a vector to the counts, and start at its maxima."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import fidelities, normalised, orthogonal
from qhopm_core.classical.maxima import climb
from qhopm_core.estimation import contenders
from qhopm_core.estimation.opening import measure_flips
from qhopm_core.estimation.population import Population
from qhopm_core.estimation.search import Search
from qhopm_core.execution.outcomes import Outcomes, unpack
from qhopm_core.measuring.likelihood import Fit, Likelihood

# Round a maximum, the squared tilts of the qubits add up to this.
_TILT = 0.6
_MOST_ROUNDS = 7
# A round multiplies the shots so far by at least the first of these, and at most the second.
_GROWTH = (1.5, 4.0)
# The fit's own infidelity: sampling goes on above the first, and above the second it is poor.
_WANTED_INFIDELITY, _POOR_INFIDELITY = 0.06, 0.35
# The background's weight: above the first the fit may be stuck, and above the second it is poor.
_SUSPECT_BACKGROUND, _POOR_BACKGROUND = 0.15, 0.7
# How far noise moves the fitted vector, as a share of the background's weight.
_DISTORTION = 0.1


@dataclass(frozen=True)
class _Landscape:
    """A fit, and the maxima that many starts reached on it."""

    fit: Fit
    shots: float
    overlaps: np.ndarray
    states: np.ndarray
    shortlist: contenders.Contenders


def fit_starts(search: Search) -> Search:
    """Sample in rounds, until the fit's maxima cannot be far below the state's own."""
    step, budget, sampler = search.step, search.budget, search.experiment.sampler
    assert sampler is not None
    if not step:
        step["rounds"] = 0
        if not (shots := budget.first_fit_shots()):
            return _give_up(search, "max_shots leaves too few shots to fit the state")
        step["flips"] = measure_flips(search, sampler)
        shape = (budget.fit_bases, sampler.qubits, 4)
        step["bases"] = normalised(_rng(search).standard_normal(shape).view(complex))
        step["shots"] = shots // budget.fit_bases
    while True:
        # The bases come from a fit, which another machine would not repeat to the last bit.
        search.save()
        request = sampler.sample_request(step["bases"])
        _keep(step, request.values, search.experiment.runner.run(request, step["shots"]).merged())
        rng = _rng(search)
        seen = _survey(search, rng)
        count, more = _next_round(search, seen)
        if not (shots := int(more / (budget.fit_bases // 2))):
            return _start(search, seen, count, rng)
        step["vector"], step["background"] = seen.fit.vector, seen.fit.background
        step["maxima"], step["shots"] = seen.shortlist.states, shots
        step["bases"] = _bases_around(seen.shortlist.states, budget.fit_bases // 2, rng)


def _keep(step: dict[str, Any], angles: np.ndarray, counts: Outcomes) -> None:
    """Add a round's samples as arrays, which a checkpoint can hold."""
    strings = counts.bits @ (1 << np.arange(angles.shape[1])[::-1])
    table = np.stack([counts.row, strings, counts.weight.astype(int)])
    step["rounds"] += 1
    step[f"angles {step['rounds']}"], step[f"counts {step['rounds']}"] = angles, table


def _samples(step: dict[str, Any]) -> tuple[np.ndarray, Outcomes]:
    """The angles and the counts of every round."""
    angles, counts = [], []
    for number in range(1, step["rounds"] + 1):
        angles.append(values := step[f"angles {number}"])
        row, strings, weight = step[f"counts {number}"]
        counts.append(Outcomes(len(values), row, unpack(strings, values.shape[1]), weight))
    return np.concatenate(angles), Outcomes.stacked(counts)


def _rng(search: Search) -> np.random.Generator:
    return np.random.default_rng([search.experiment.options.seed, 2, search.step["rounds"]])


def _survey(search: Search, rng: np.random.Generator) -> _Landscape:
    """Fit every count so far, and climb the fitted vector."""
    step, sampler = search.step, search.experiment.sampler
    assert sampler is not None
    angles, counts = _samples(step)
    gates = sampler.gates_for(angles)
    likelihood = Likelihood(gates, counts, step["flips"])
    fit = likelihood.fit(step.get("vector"), step.get("background"), rng)
    if fit.background > _SUSPECT_BACKGROUND:
        fit = min(fit, likelihood.fit(None, None, rng), key=lambda found: found.loss)
    # An outcome that was seen is a product state with a high overlap, however small its basin.
    count = max(128, 2**sampler.qubits // 4, search.experiment.options.starts)
    drawn = rng.choice(len(counts.weight), count, p=counts.weight / counts.weight.sum())
    drawn = np.concatenate([drawn, np.argsort(-counts.weight, kind="stable")[: count // 4]])
    starts = gates[counts.row[drawn, None], np.arange(sampler.qubits), counts.bits[drawn]].conj()
    if "maxima" in step:
        starts = np.concatenate([starts, step["maxima"]])
    overlaps, states = climb(fit.vector, starts)
    shortlist = contenders.contenders(fit.vector, overlaps, states, rng, error=fit.error)
    return _Landscape(fit, float(counts.weight.sum()), overlaps, states, shortlist)


def _next_round(search: Search, seen: _Landscape) -> tuple[int, float]:
    """How many maxima to follow, and the shots to sample first: whichever mix is cheapest."""
    budget, done, rounds = search.budget, seen.shots, search.step["rounds"]
    if search.experiment.options.shots != "auto":
        return 1, budget.first_fit_shots() / 2 if rounds == 1 else 0
    overlap = seen.overlaps.max()
    regret = seen.shortlist.regret[: search.experiment.options.starts]
    # On a plateau or a tie, which is where it is large, the regret falls as 1/√shots.
    growth = np.maximum((regret / budget.allowed_regret(overlap)) ** 2, 1)
    growth = np.maximum(growth, seen.fit.infidelity / _WANTED_INFIDELITY)
    most = budget.most_fit_shots(done) if rounds < _MOST_ROUNDS else done
    costs = done * growth + budget.contender_shots(overlap) * np.arange(len(regret))
    count = int(costs.argmin())
    if rounds > 1 and (growth[count] == 1 or seen.fit.background > _POOR_BACKGROUND):
        return count + 1, 0
    total = min(done * np.clip(1.1 * growth[count], *_GROWTH), most)
    return count + 1, total - done if total > 1.2 * done else 0


def _bases_around(maxima: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    qubits = maxima.shape[1]
    centres = maxima[np.arange(count) % len(maxima)]
    tilts = math.sqrt(_TILT / qubits) * np.exp(2j * np.pi * rng.random((count, qubits, 1)))
    bases = normalised(centres + tilts * orthogonal(centres))
    # If a maximum always read as 0, any error in the readout's calibration would move it.
    return np.where(rng.random((count, qubits, 1)) < 0.5, bases, orthogonal(bases))


def _start(search: Search, seen: _Landscape, count: int, rng: np.random.Generator) -> Search:
    """Hand the contenders to the sweeps, unless the fit is too poor to be followed."""
    fit, options, shortlist = seen.fit, search.experiment.options, seen.shortlist
    if options.shots != "auto":
        best = contenders.distinct(seen.overlaps, seen.states, most=contenders.MOST_CONTENDERS)
        states = np.concatenate([seen.states[best], seen.states])
        search.starts = Population(states[: options.starts], options)
        return search
    if fit.background > _POOR_BACKGROUND:
        return _give_up(search, f"Noise made up {fit.background:.0%} of the state's samples")
    if fit.infidelity > _POOR_INFIDELITY:
        return _give_up(search, "The shots allowed were too few to fit the state")
    search.fitted_overlap = float(seen.overlaps.max())
    # Shot noise alone shows as this much background.
    if (noise := fit.background - 0.002 - 3 / math.sqrt(seen.shots)) > 0:
        shortlist = contenders.contenders(
            fit.vector,
            seen.overlaps,
            seen.states,
            rng,
            error=fit.error,
            distortion=_DISTORTION * noise,
        )
        # More samples would not help, so follow each maximum that makes a real difference.
        enough = max(search.budget.allowed_regret(search.fitted_overlap), shortlist.regret[-1])
        count = min(1 + int(np.argmax(shortlist.regret <= 1.3 * enough)), options.starts)
    search.regret = float(shortlist.regret[count - 1])
    search.starts = _population(search, seen, shortlist.states[:count])
    return search


def _population(search: Search, seen: _Landscape, followed: np.ndarray) -> Population:
    """The contenders, then some of the starts that climbed the fit: as copies, or as dropped."""
    options, count = search.experiment.options, len(followed)
    starts = Population(np.concatenate([followed, seen.states[: options.starts - count]]), options)
    starts.active = np.arange(count)
    damping = 1 - seen.fit.background
    starts.signal[:count] = starts.score[:count] = damping * seen.overlaps.max()
    starts.signal[count:] = damping * seen.overlaps[: options.starts - count]
    starts.variance[:] = 0
    for start in range(count, options.starts):
        near = fidelities(followed, starts.states[start])
        if near.max() > contenders.SAME_MAXIMUM or starts.signal[start] > 0.99 * starts.signal[0]:
            starts.merge(start, int(near.argmax()))
    return starts


def _give_up(search: Search, reason: str) -> Search:
    search.fit_failed = True
    search.cautions.append(
        f"{reason}, so the search ran from measured and random starts instead. It can stall on a "
        "plateau or miss a small basin, and stderr does not cover that."
    )
    return search
