"""A matrix product state fitted, by maximum likelihood, to shots in many product bases.

The tensors are kept right-canonical, so the state needs no normalising. The last bond is left open
and traced out, so branches whose relative phase no shot reveals are held as a mixture.
"""

from dataclasses import dataclass

import numpy as np

from qhopm_core.algebra.matrices import orthogonal
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.fitting.chain_flips import Flips

_BATCH = 256
_RESCALE_EVERY = 8
_MOMENTUM, _MEMORY = 0.9, 0.98
# Noise can make any outcome, so one that a tensor all but forbids has a bounded pull on it.
_FLOOR = 0.01
# Where flips explain such outcomes the floor only steadies the steps, and its bias counts for more.
_MISREAD_FLOOR = 1e-3
_FIRST_NOISE = 0.1


@dataclass(frozen=True)
class Samples:
    """Shots in the order of the chain's sites."""

    #: Shape (sites, 2, 2·bases): column 2·basis + bit is the bra of that outcome.
    bras: np.ndarray
    #: Shape (shots, sites): the column that each shot gave.
    columns: np.ndarray
    #: None if the fit takes every bit as it was read.
    flips: Flips | None = None

    @classmethod
    def of(cls, gates: np.ndarray, outcomes: Outcomes) -> "Samples":
        """`gates`, of shape (bases, sites, 2, 2), came before each row's measurement."""
        bras = gates.transpose(1, 3, 0, 2).reshape(gates.shape[1], 2, -1).astype(np.complex64)
        kind = np.uint16 if len(gates) < 2**15 else np.uint32
        columns = 2 * outcomes.row[:, None].astype(kind) + outcomes.bits
        return cls(np.ascontiguousarray(bras), columns.repeat(outcomes.weight.astype(int), axis=0))

    def __len__(self) -> int:
        return len(self.columns)

    def subset(self, shots: np.ndarray | slice) -> "Samples":
        """Some of the shots."""
        return Samples(self.bras, self.columns[shots], self.flips and self.flips.subset(shots))

    def vectors(self, shots: np.ndarray | slice, flipped: int = 0) -> np.ndarray:
        """The bras of some shots, or of their opposite bits, in shape (sites, 2, shots)."""
        sites, _, count = self.bras.shape
        starts = count * np.arange(2 * sites).reshape(sites, 2, 1)
        return self.bras.take(starts + (self.columns[shots] ^ flipped).T[:, None])


def near_product(
    vectors: np.ndarray, memory: int, register: int, rng: np.random.Generator
) -> np.ndarray:
    """Tensors of shape (sites, 2, right, left) for a product state, with noise to grow from.

    The bond has two parts. Its `memory` is carried along unchanged, as the branches of a cat or a W
    state are. Its `register` holds the next few qubits, as in a shallow circuit. Training is slow
    to turn either into the other.
    """
    emitted = np.stack([vectors, orthogonal(vectors)], axis=1)
    shift = np.zeros((len(vectors), 2, register, register), dtype=complex)
    for held in range(register):
        shift[:, :, 2 * held % register, held] = emitted[:, 2 * held // register]
    bond = memory * register
    tensors = np.einsum("ab,qsrl->qsarbl", np.eye(memory), shift).reshape(-1, 2, bond, bond)
    noise = rng.standard_normal((*tensors.shape, 2)).view(complex)[..., 0]
    return _isometric(tensors + _FIRST_NOISE / np.sqrt(4 * bond) * noise)


def narrowed(tensors: np.ndarray, bond: int) -> np.ndarray:
    """With only the heaviest `bond` states of each bond."""
    kept = _bond_states(tensors)[1][:, :, ::-1][:, :, :bond]
    before = np.concatenate([np.eye(tensors.shape[-1], bond)[None], kept[:-1]])
    return _isometric(kept.conj().mT[:, None] @ tensors @ before[:, None])


def damped(tensors: np.ndarray, weight: float) -> np.ndarray:
    """With bond states lighter than `weight` all but removed. It is no longer normalised."""
    weights, states = _bond_states(tensors)
    factors = weights**2 / (weights**2 + weight**2)
    return (states * factors[:, None] @ states.conj().mT)[:, None] @ tensors


def leading_weight(tensors: np.ndarray) -> float:
    """The top eigenvalue of the fit, which is a mixture if its last bond is in use."""
    return float(_bond_states(tensors)[0][-1, -1])


def links(tensors: np.ndarray, reach: int) -> np.ndarray:
    """The mutual information between the sites up to each one, and the `reach` sites after it."""

    def entropy(weights: np.ndarray) -> np.ndarray:
        return -(weights * np.log(weights.clip(1e-12))).sum(axis=-1)

    weights, states = _bond_states(tensors)
    bonds, found = entropy(weights), np.zeros(len(tensors))
    for site in range(len(tensors) - 1):
        window = (states[site] * np.sqrt(weights[site].clip(0)))[None]
        for tensor in (after := tensors[site + 1 :][:reach]):
            window = (tensor[:, None] @ window).reshape(-1, *tensor.shape[1:])
        own = np.linalg.svd(window.reshape(len(window), -1), compute_uv=False) ** 2
        found[site] = bonds[site] + entropy(own) - bonds[site + len(after)]
    return found


def _bond_states(tensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Schmidt weights, rising, and vectors of the bond after each site."""
    density, found = np.diag(np.eye(tensors.shape[-1], dtype=complex)[0]), []
    for tensor in tensors:
        found.append(density := (tensor @ density @ tensor.conj().mT).sum(axis=0))
    weights, states = np.linalg.eigh(found)
    return weights, states


def _isometric(tensors: np.ndarray) -> np.ndarray:
    matrices = tensors.reshape(len(tensors), -1, tensors.shape[-1])
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return (left @ right).reshape(tensors.shape).astype(np.complex64)


def trained(
    tensors: np.ndarray,
    samples: Samples,
    rng: np.random.Generator,
    *,
    steps: int,
    rate: float,
    batch: int = _BATCH,
) -> np.ndarray:
    """After `steps` of Riemannian Adam, whose rate falls from `rate` to 0."""
    sites, _, bond, _ = tensors.shape
    point = tensors.reshape(sites, 2 * bond, bond).copy()
    velocity, power = np.zeros_like(point), np.zeros((sites, 1, bond), dtype=np.float32)
    passes = _Passes(sites, bond, batch)
    shots = np.concatenate(
        [rng.permutation(len(samples)) for _ in range(1 + steps * batch // len(samples))]
    )
    for step in range(steps):
        chosen, pace = shots[step * batch : (step + 1) * batch], min(1, 2 * (1 - step / steps))
        if samples.flips is None:
            gradient = passes.gradient(point, samples.vectors(chosen))
        else:
            gradient = passes.misread_gradient(point, samples, chosen, pace, rng)
        overlap = point.conj().mT @ gradient
        gradient -= point @ ((overlap + overlap.conj().mT) / 2)
        velocity += (1 - _MOMENTUM) * (gradient - velocity)
        power += (1 - _MEMORY) * (np.square(np.abs(gradient)).sum(axis=1, keepdims=True) - power)
        size = np.sqrt(power / (1 - _MEMORY ** (step + 1)))
        # Bond states that few shots reach take larger steps, but not without limit.
        size += 0.1 * size.mean(axis=2, keepdims=True) + 1e-12
        point += velocity * (rate * pace / size)
        for _ in range(2 if step == steps - 1 else 1):  # Newton–Schulz, back to an isometry
            point = 1.5 * point - 0.5 * point @ (point.conj().mT @ point)
    return point.reshape(tensors.shape)


def log_likelihoods(tensors: np.ndarray, samples: Samples) -> np.ndarray:
    """ln of each shot's chance."""
    sites, _, bond, _ = tensors.shape
    if samples.flips is not None:
        return site_logs(tensors, samples).sum(axis=0, dtype=float)
    point, found = tensors.reshape(sites, 2 * bond, bond), []
    for first in range(0, len(samples), _BATCH):
        vectors = samples.vectors(slice(first, first + _BATCH))
        found.append(_Passes(sites, bond, vectors.shape[2]).forward(point, vectors))
    return np.concatenate(found)


def site_logs(tensors: np.ndarray, samples: Samples) -> np.ndarray:
    """Shape (sites, shots): ln of the chance of each bit, given those before it."""
    found = []
    for first in range(0, len(samples), _BATCH):
        bras = samples.vectors(shots := slice(first, first + _BATCH))[:, None]
        if samples.flips is not None:
            priors = samples.flips.priors(samples.columns[shots].T & 1)
            bras = np.hstack([bras, samples.vectors(shots, 1)[:, None]])
            bras = bras * np.sqrt(priors)[:, :, None]
        found.append(_summed_over_flips(tensors, bras))
    return np.hstack(found)


def _summed_over_flips(tensors: np.ndarray, bras: np.ndarray) -> np.ndarray:
    """Exactly, with a density matrix on the bond. `bras` has shape (sites, true bits, 2, shots)."""
    bond, shots = tensors.shape[-1], bras.shape[-1]
    density, logs = np.zeros((shots, bond, bond), dtype=np.complex64), []
    density[:, 0, 0] = 1
    for tensor, pair in zip(tensors, bras, strict=True):
        maps = (pair.mT @ tensor.reshape(2, -1)).reshape(-1, shots, bond, bond)
        density = (maps @ density @ maps.conj().mT).sum(axis=0)
        chance = np.einsum("kaa->k", density).real + 1e-30
        density *= (1 / chance)[:, None, None]
        logs.append(np.log(chance))
    return np.array(logs)


def as_chain(tensors: np.ndarray) -> list[np.ndarray]:
    """Right-canonical tensors of shape (left, d, right). The open bond is one more site."""
    chain = list(tensors.transpose(0, 3, 1, 2).astype(complex))
    return [chain[0][:1], *chain[1:], np.eye(tensors.shape[-1], dtype=complex)[:, :, None]]


class _Passes:
    """The contraction of a batch of shots from each end, in arrays that are used again."""

    def __init__(self, sites: int, bond: int, shots: int) -> None:
        self._left = np.zeros((sites + 1, bond, shots), dtype=np.complex64)
        self._left[0, 0] = 1
        self._right = np.empty((sites, 2, bond, shots), dtype=np.complex64)
        self._scales = np.empty((-(-sites // _RESCALE_EVERY), shots), dtype=np.float32)

    def forward(self, point: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The log-likelihoods. It leaves in `_right` each site's edge before its bra."""
        left, both, vectors = self._left, np.empty_like(self._right[0]), vectors[:, :, None]
        flat = self._right.reshape(len(point), -1, both.shape[2])
        for site, matrix in enumerate(point):
            np.matmul(matrix, left[site], out=flat[site])
            np.multiply(self._right[site], vectors[site], out=both)
            edge = np.add(both[0], both[1], out=left[site + 1])
            if (len(point) - 1 - site) % _RESCALE_EVERY == 0:
                scale = self._scales[site // _RESCALE_EVERY]
                np.divide(1, np.sqrt(_squares(edge) + 1e-30), out=scale)
                edge *= scale
        return -2 * np.log(self._scales).sum(axis=0, dtype=float)

    def gradient(self, point: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Of the log-likelihood, with respect to the tensors' conjugates."""
        self.forward(point, vectors)
        left, right, vectors = self._left, self._right, vectors[:, :, None]
        flat, edge = right.reshape(len(right), -1, right.shape[3]), left[-1].conj()
        for site in range(len(point) - 1, -1, -1):
            if (len(point) - 1 - site) % _RESCALE_EVERY == 0:
                edge *= self._scales[site // _RESCALE_EVERY]
            np.multiply(vectors[site], edge, out=right[site])
            np.matmul(point[site].T, flat[site], out=edge)
        return self._pull(_FLOOR)

    def misread_gradient(
        self,
        point: np.ndarray,
        samples: Samples,
        shots: np.ndarray,
        pace: float,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The same, while the way back draws each true bit anew, given all the others."""
        flips, bits = samples.flips, samples.columns[shots].T & 1
        assert flips is not None
        bras = np.stack([samples.vectors(shots), samples.vectors(shots, 1)], axis=1)
        flipped, priors = flips.flipped[shots].T.astype(bool), flips.priors(bits)
        self.forward(point, np.where(flipped[:, None], bras[:, 1], bras[:, 0]))
        right, chances = self._right, np.empty(bits.shape, dtype=np.float32)
        draws = rng.random(bits.shape, np.float32)
        # The open bond is drawn too, since tracing it out would tie it to the old bits.
        weights = np.abs(self._left[-1]) ** 2
        last = (weights / rng.standard_exponential(weights.shape)).argmax(axis=0)
        edge = np.ascontiguousarray(np.eye(len(weights), dtype=np.complex64)[:, last])
        for site in range(len(point) - 1, -1, -1):
            amplitudes = (bras[site] * (right[site] * edge).sum(axis=1)).sum(axis=1)
            pulls = amplitudes.conj() * priors[site]
            kept, other = (pulls * amplitudes).real
            scale = 1 / (kept + other + 1e-24)
            flipped[site] = flip = draws[site] < np.multiply(other, scale, out=chances[site])
            # The site's own pull is the mean over its two bits, which varies far less than a draw.
            mean = (bras[site] * (pulls * scale)[:, None]).sum(axis=0)
            np.multiply(mean[:, None], edge, out=right[site])
            amplitude = np.where(flip, amplitudes[1], amplitudes[0]) + 1e-12
            bra = np.where(flip, bras[site, 1], bras[site, 0]) * (1 / amplitude)
            edge = point[site].T @ (bra[:, None] * edge).reshape(-1, len(shots))
        flips.flipped[shots] = flipped.T
        flips.learn(bits, chances, pace)
        return self._pull(_MISREAD_FLOOR)

    def _pull(self, floor: float) -> np.ndarray:
        left, flat = self._left, self._right.reshape(len(self._right), -1, self._right.shape[3])
        damping = 1 / (1 + floor * _squares(flat) * _squares(left[:-1]))
        return (flat @ (left[:-1] * damping[:, None]).mT).conj()


def _squares(columns: np.ndarray) -> np.ndarray:
    """The squared norm of each column."""
    parts = columns.view(np.float32)
    sums = np.einsum("...kb,...kb->...b", parts, parts)
    return sums[..., ::2] + sums[..., 1::2]
