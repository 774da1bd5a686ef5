"""Sampling a narrow state in rounds, and fitting a vector to all the counts after each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import normalised, orthogonal
from qhopm_core.classical.maxima import climb
from qhopm_core.estimation.budget import fit_bases
from qhopm_core.estimation.search import Search
from qhopm_core.estimation.starts.sampled import measure_flips
from qhopm_core.execution.method import Steps, measured
from qhopm_core.execution.outcomes import Outcomes, unpack
from qhopm_core.fitting import contenders
from qhopm_core.fitting.vector_fit import Fit, VectorFitter
from qhopm_core.measuring.basis_counts import BasisCounts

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
class Landscape:
    """A fit, and the maxima that many starts reached on it."""

    fit: Fit
    shots: float
    overlaps: np.ndarray
    states: np.ndarray
    shortlist: contenders.Contenders


def fit_in_rounds(search: Search) -> Steps[tuple[Landscape, int, np.random.Generator] | None]:
    """Sample until the fit's maxima cannot be far below the state's own.

    Also returns how many of them to follow. None means that the caps allow no fit.
    """
    step, sampler, qubits = search.step, search.experiment.sampler, search.experiment.scheme.qubits
    assert sampler is not None
    bases = fit_bases(qubits)
    if not step:
        step["rounds"] = 0
        if not (shots := search.budget.first_fit_shots(qubits)):
            return None
        step["flips"] = yield from measure_flips(search, sampler)
        step["bases"] = normalised(_rng(search).standard_normal((bases, qubits, 4)).view(complex))
        step["shots"] = shots // bases
    while True:
        # The bases come from a fit, which another machine would not repeat to the last bit.
        search.save()
        request = sampler.sample_request(step["bases"])
        counts = (yield from measured(request, step["shots"])).merged()
        _keep(step, request.values, counts)
        rng = _rng(search)
        seen = _fit_and_maximise(search, qubits, rng)
        count, more = _next_round(search, seen)
        if not (shots := int(more / (bases // 2))):
            return seen, count, rng
        step["vector"], step["background"] = seen.fit.vector, seen.fit.background
        step["maxima"], step["shots"] = seen.shortlist.states, shots
        step["bases"] = _bases_around(seen.shortlist.states, bases // 2, rng)


def _keep(step: dict[str, Any], angles: np.ndarray, counts: Outcomes) -> None:
    """Add a round's samples as arrays, which a checkpoint can hold."""
    strings = counts.bits @ (1 << np.arange(counts.bits.shape[1])[::-1])
    table = np.stack([counts.row, strings, counts.weight.astype(int)])
    step["rounds"] += 1
    step[f"angles {step['rounds']}"], step[f"counts {step['rounds']}"] = angles, table


def _samples(step: dict[str, Any], qubits: int) -> tuple[np.ndarray, Outcomes]:
    """The angles and the counts of every round."""
    angles, counts = [], []
    for number in range(1, step["rounds"] + 1):
        angles.append(values := step[f"angles {number}"])
        row, strings, weight = step[f"counts {number}"]
        counts.append(Outcomes(len(values), row, unpack(strings, qubits), weight))
    return np.concatenate(angles), Outcomes.stacked(counts)


def _rng(search: Search) -> np.random.Generator:
    return np.random.default_rng([search.experiment.options.seed, 2, search.step["rounds"]])


def _fit_and_maximise(search: Search, qubits: int, rng: np.random.Generator) -> Landscape:
    """Fit every count so far, and climb the fitted vector."""
    step, sampler = search.step, search.experiment.sampler
    assert sampler is not None
    angles, counts = _samples(step, qubits)
    gates = sampler.gates_for(angles)
    flips = None if step["flips"] is None else np.clip(step["flips"], 0, 1)
    fitter = VectorFitter(BasisCounts(gates, counts, flips))
    fit = fitter.fit(step.get("vector"), step.get("background"), rng)
    if fit.background > _SUSPECT_BACKGROUND:
        fit = min(fit, fitter.fit(None, None, rng), key=lambda found: found.loss)
    # An outcome that was seen is a product state with a high overlap, however small its basin.
    count = max(128, 2**qubits // 4, search.experiment.options.starts)
    drawn = rng.choice(len(counts.weight), count, p=counts.weight / counts.weight.sum())
    drawn = np.concatenate([drawn, np.argsort(-counts.weight, kind="stable")[: count // 4]])
    starts = gates[counts.row[drawn, None], np.arange(qubits), counts.bits[drawn]].conj()
    if "maxima" in step:
        starts = np.concatenate([starts, step["maxima"]])
    overlaps, states = climb(fit.vector, starts)
    shortlist = contenders.contenders(fit.vector, overlaps, states, rng, error=fit.error)
    return Landscape(fit, float(counts.weight.sum()), overlaps, states, shortlist)


def _next_round(search: Search, seen: Landscape) -> tuple[int, float]:
    """How many maxima to follow, and the shots to sample first: whichever mix is cheapest."""
    budget, done, rounds = search.budget, seen.shots, search.step["rounds"]
    if search.experiment.options.shots != "auto":
        return 1, budget.first_fit_shots(search.experiment.scheme.qubits) / 2 if rounds == 1 else 0
    overlap = seen.overlaps.max()
    gap = seen.shortlist.gap[: search.experiment.options.starts]
    # On a plateau or a tie, which is where it is large, the gap falls as 1/√shots.
    allowed = np.array(budget.gaps_to_weigh(overlap))
    growths = np.maximum((gap[:, None] / allowed) ** 2, 1)
    growths = np.maximum(growths, seen.fit.infidelity / _WANTED_INFIDELITY)
    each = [budget.contender_shots(overlap, share) for share in allowed]
    costs = done * growths + np.outer(1 + np.arange(len(gap)), each)
    count, share = divmod(int(costs.argmin()), len(allowed))
    growth = growths[count, share]
    if rounds > 1 and (growth == 1 or seen.fit.background > _POOR_BACKGROUND):
        return count + 1, 0
    most = budget.most_fit_shots(done) if rounds < _MOST_ROUNDS else done
    total = min(done * np.clip(1.1 * growth, *_GROWTH), most)
    return count + 1, total - done if total > 1.2 * done else 0


def _bases_around(maxima: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    qubits = maxima.shape[1]
    centres = maxima[np.arange(count) % len(maxima)]
    tilts = math.sqrt(_TILT / qubits) * np.exp(2j * np.pi * rng.random((count, qubits, 1)))
    bases = normalised(centres + tilts * orthogonal(centres))
    # If a maximum always read as 0, any error in the readout's calibration would move it.
    return np.where(rng.random((count, qubits, 1)) < 0.5, bases, orthogonal(bases))


def noisy_contenders(seen: Landscape, rng: np.random.Generator) -> contenders.Contenders | None:
    """The shortlist again, allowing for noise that the fit does not model, if there is any."""
    fit = seen.fit
    # Shot noise alone shows as this much background.
    if (noise := fit.background - 0.002 - 3 / math.sqrt(seen.shots)) <= 0:
        return None
    return contenders.contenders(
        fit.vector, seen.overlaps, seen.states, rng, error=fit.error, distortion=_DISTORTION * noise
    )


def fault(seen: Landscape) -> str | None:
    """Why the fit is too poor to be followed, if it is."""
    if seen.fit.background > _POOR_BACKGROUND:
        return f"Noise made up {seen.fit.background:.0%} of the state's samples"
    if seen.fit.infidelity > _POOR_INFIDELITY:
        return "The shots allowed were too few to fit the state"
    return None
