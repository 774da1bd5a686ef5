"""The entanglement of the pure state that fits best, with errors from halves of the shots."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from qhopm_core.classical.dense import DenseNetwork
from qhopm_core.classical.stepping import Accelerated, ascend
from qhopm_core.fitting import chain_fit, chain_model
from qhopm_core.fitting.fits import Fitted, fitted, noise
from qhopm_core.fitting.noisy_chain import noisy_chain
from qhopm_core.fitting.readout_bias import biased_readout
from qhopm_core.measuring.basis_counts import BasisCounts

# How many times the shots are halved, by the number of qubits.
_HALVINGS = {2: 12, 3: 12, 4: 10, 5: 6, 6: 4, 7: 4, 8: 4, 9: 3, 10: 2, 11: 2, 12: 2}
# The halves show all of a bias that falls as 1/N, but only 41% of one that falls as 1/√N.
_BIAS_LEFT = 1.2
# Noise that is not white moves the leading eigenvector from the fit, by this share of its weight.
_DISTORTION = 0.03
# Above six qubits: the fit's rank, and how much of the change from a rank of 1 may be left.
_RANK, _RANK_LEFT = 4, 0.4
# Some of an unknown bias of the readout passes for damping, so its effect is underestimated.
_MISREAD_LEFT = 1.2
# Fits whose likelihoods are within this many nats are equally good.
_SAME_LOSS = 3
# On a wide state, the doubt in ln λ²: as a share of it, and for each flip in a shot, where the
# calibration explains the flip and where it does not.
_CHAIN_BIAS, _READOUT_BIAS, _FLIP_BIAS = 0.025, 0.04, 0.25
_MOST_CHAIN_SHOTS = 10**6
# A value within this many errors of 0 claims no entanglement.
_SIGMAS = 1.5
#: The error allows for classical correlations up to this share of the value. More voids it.
MOST_CLASSICAL = 0.5
# In nats: the fit of a pure state is mixed up to this far, by phases that few shots show.
_USUAL_MIXTURE = 0.25


@dataclass(frozen=True)
class Value:
    """ln λ² of the fitted pure state, and its closest product state."""

    log_overlap: float
    #: The relative errors of λ²: from the shots, and from the fit's bias.
    noise: float
    bias: float
    product_state: np.ndarray
    #: The fit as tensors of shape (left, 2, right), whose last bond is traced out; and its halves'.
    chains: list[list[np.ndarray]] = field(default_factory=list)
    fit: Fitted | None = None
    #: The part of `bias` that is for readout errors which were not given, and favour one bit.
    misread: float = 0.0
    weight: float = 1.0
    weight_error: float = 0.0
    #: Whether equally likely states differ.
    is_undetermined: bool = False
    #: Qubits whose counts a separable state explains as well, and their part of −ln λ².
    classical_qubits: tuple[int, ...] = ()
    classical: float = 0.0


def dense_value(counts: BasisCounts, rng: np.random.Generator) -> Value:
    """Up to twelve qubits."""
    fit = fitted(counts, rng)
    rivals, alone = [], fit
    if fit.density is None:
        perturbed = replace(fit, root=fit.root + 0.5 * noise(fit.root.shape, rng))
        rivals = [fit, fitted(counts, rng), fitted(counts, rng, perturbed)]
        fit = alone = min(rivals, key=lambda each: each.loss)
        # More columns take up noise that is not white, which would otherwise bias the first.
        others = 0.3 * noise((len(fit.root), _RANK - 1), rng)
        fit = fitted(counts, rng, replace(fit, root=np.hstack([fit.root, others])))
    overlap, states = _closest(fit.vector, None, rng)
    halves = [
        [fitted(half, rng, fit) for half in counts.split(0.5, rng)]
        for _ in range(_HALVINGS[counts.qubits])
    ]
    found = np.array(
        [[(_closest(f.vector, states, rng)[0], f.weight) for f in pair] for pair in halves]
    )
    shift, weight_shift = found.mean(axis=(0, 1)) - (overlap, fit.weight)
    variance, weight_variance = (np.diff(found, axis=1) ** 2).mean(axis=(0, 1)) / 4
    # Few halves give a rough variance. Noise that is alike in all directions gives another.
    apart = np.mean([1 - abs(np.vdot(a.vector, b.vector)) ** 2 for a, b in halves]) / 4
    alike = 2 * overlap * (1 - overlap) * apart / (fit.vector.size - 1)
    variance = max(variance, (variance + alike) / 2) * (1 + 1.5 / len(halves))
    distortion = 0.0
    if fit.density is None:
        moved = _closest(alone.vector, states, rng)[0] - overlap
        distortion = math.hypot(_DISTORTION * (1 - fit.weight) * overlap**0.5, _RANK_LEFT * moved)
    misread = 0.0
    if counts.readout is None and counts.exposures is None:
        rates = biased_readout(counts, fit, rng)
        if rates is not None:
            corrected = fitted(replace(counts, readout=rates), rng, fit)
            misread = abs(_closest(corrected.vector, states, rng)[0] - overlap)
    value = float(np.clip(overlap - shift, max(overlap / 2, 2 / fit.vector.size), 1))
    return Value(
        math.log(value),
        math.sqrt(variance) / value,
        math.hypot(_BIAS_LEFT * shift, distortion, _MISREAD_LEFT * misread) / value,
        states[0].reshape(-1, 2),
        fit=fit,
        misread=misread / value,
        weight=fit.weight,
        weight_error=math.sqrt(weight_variance) + abs(weight_shift) / 2,
        is_undetermined=apart > 0.14 or any(_is_a_rival(other, alone) for other in rivals),
    )


def _is_a_rival(other: Fitted, fit: Fitted) -> bool:
    distance = 1 - abs(np.vdot(other.vector, fit.vector)) ** 2
    return bool(other.loss - fit.loss < _SAME_LOSS and distance > 0.1)


def _closest(
    vector: np.ndarray, earlier: np.ndarray | None, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """λ², and the best maxima as rows."""
    qubits = vector.size.bit_length() - 1
    network = DenseNetwork(vector, (2,) * qubits)
    starts = network.random_starts((8 if earlier is not None else 48) * (qubits - 1), rng)
    stepper = Accelerated(network, starts if earlier is None else np.vstack([earlier, starts]))
    top = ascend(stepper, 400, lambda now: now.sweeps > 13 and now.change[now.logs.argmax()] < 1e-8)
    order = np.argsort(-top.logs)
    distinct = order[np.append(True, np.diff(top.logs[order]) < -1e-5)]
    return math.exp(2 * top.logs.max()), top.rows[distinct[:12]]


def chain_value(counts: BasisCounts, rng: np.random.Generator) -> Value:
    """From a matrix product state along the qubits in their order."""
    if counts.shots > _MOST_CHAIN_SHOTS:
        counts = counts.split(_MOST_CHAIN_SHOTS / counts.shots, rng)[0]
    chain = noisy_chain(counts, rng)
    first, samples = chain.tensors, chain.samples()
    parts = [samples.subset(part) for part in np.array_split(rng.permutation(len(samples)), 2)]
    tensors = chain_fit.converged(first, samples, rng)
    best = chain_fit.maxima(tensors, rng)
    top = int(best.logs.argmax())
    halves = [chain_fit.converged(chain_fit.refitted(first, p, rng), p, rng) for p in parts]
    logs = [chain_fit.maxima(half, rng, earlier=best.states[[top]]).logs.max() for half in halves]
    assert samples.flips is not None
    log_overlap, flips = float(best.logs[top]), samples.flips.excess
    # Shot noise alone: each 1 among the qubits moves ln λ² about as a Poisson count would.
    least = 3 * math.sqrt((1 - log_overlap) * 3 / len(samples))
    spread = math.hypot((logs[0] - logs[1]) / 2, least)
    bias = math.hypot(
        np.mean(logs) - log_overlap,
        _CHAIN_BIAS * log_overlap,
        _READOUT_BIAS * samples.flips.readout.sum() / 2,
        _FLIP_BIAS * flips.sum(),
    )
    shares, imitated = chain_fit.site_shares(tensors, best.states[top]), np.zeros(len(flips), bool)
    if -log_overlap >= _SIGMAS * math.hypot(spread, bias):
        imitated = chain.imitated(shares, rng)
    classical = float(shares[imitated].sum())
    # λ² holds the weight of one branch of the fit, whose mixture may be the state's own.
    doubt = max(-math.log(chain_model.leading_weight(tensors)) - _USUAL_MIXTURE, 0)
    if classical < -MOST_CLASSICAL * log_overlap:
        bias = math.hypot(bias, max(classical, doubt))
    return Value(
        min(log_overlap, 0),
        spread,
        bias,
        best.states[top],
        chains=[chain_model.as_chain(each)[:-1] for each in (tensors, *halves)],
        # Depolarising noise that flips a bit with the chance p changes the state with 3p/2.
        weight=float(np.prod(1 - 1.5 * flips)),
        classical_qubits=tuple(np.flatnonzero(imitated).tolist()),
        classical=classical,
    )
