"""The density matrix that fits counts best: of any rank up to six qubits, then of low rank."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import normalised
from qhopm_core.fitting.contraction import Products, coefficients, operator
from qhopm_core.measuring.basis_counts import BasisCounts

MAX_MIXED_QUBITS, MAX_DENSE_QUBITS = 6, 12
_MOST_STEPS, _MOST_LOW_RANK_STEPS = 600, 120
# A fit ends when this many steps gain less than so many nats, and that share of a nat a parameter.
_PATIENCE, _NEGLIGIBLE, _NEGLIGIBLE_EACH, _LOW_RANK_EACH = 6, 2e-3, 2e-5, 3e-4
_SMALLEST_WEIGHT, _LEAST_BACKGROUND = 1e-7, 1e-3
_POWER_STEPS = 20


@dataclass(frozen=True)
class Fitted:
    """ρ = AA† + background·1/2ⁿ. The columns of `root` A are orthogonal, heaviest first."""

    root: np.ndarray
    #: −ln(likelihood) of all the shots.
    loss: float
    background: float = 0.0

    @property
    def vector(self) -> np.ndarray:
        """The leading eigenvector, qubit 0 most significant."""
        return normalised(self.root[:, 0])

    @property
    def weight(self) -> float:
        """Its eigenvalue."""
        return float(np.linalg.norm(self.root[:, 0]) ** 2) + self.background / len(self.root)

    @property
    def density(self) -> np.ndarray | None:
        """The matrix, if its rank was free."""
        return self.root @ self.root.conj().T if len(self.root) <= 2**MAX_MIXED_QUBITS else None


def fitted(counts: BasisCounts, rng: np.random.Generator, near: Fitted | None = None) -> Fitted:
    """By maximum likelihood, from the fit `near` if there is one.

    Above six qubits it has the rank of `near`, or else 1, beside a white background.
    """
    return (_density_fit if counts.qubits <= MAX_MIXED_QUBITS else _low_rank_fit)(counts, rng, near)


def noise(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """A random complex matrix with a norm near 1."""
    return rng.standard_normal((shape[0], 2 * shape[1])).view(complex) / np.sqrt(2 * np.prod(shape))


def chances(counts: BasisCounts, density: np.ndarray) -> np.ndarray:
    """Of each entry of the outcomes."""
    return Products(counts.effects(), counts.outcomes.row, counts.outcomes.bits)(
        coefficients(density)
    )


def _density_fit(counts: BasisCounts, rng: np.random.Generator, near: Fitted | None) -> Fitted:
    outcomes, side, total = counts.outcomes, 2**counts.qubits, max(counts.shots, 1)
    effects, share = (
        Products(counts.effects(), outcomes.row, outcomes.bits),
        outcomes.weight / total,
    )
    exposures = None if counts.exposures is None else counts.exposures[outcomes.row]

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        root, trace = point.view(complex).reshape(side, side), point @ point
        found = np.maximum(effects(coefficients(root @ root.conj().T)) / trace, 1e-14)
        value, slopes = -share @ np.log(found), -share / found
        if exposures is not None:  # the source's rate is fitted too
            value, slopes = (
                value + np.log(exposures @ found),
                slopes + exposures / (exposures @ found),
            )
        pull = operator(effects.combined(slopes)) @ root - (slopes @ found) * root
        return value, 2 / trace * pull.view(float).reshape(-1)

    start = np.eye(side) / side**0.5 if near is None else near.root
    start = (start + 0.1 * noise((side, side), rng)).view(float).reshape(-1)
    enough = (_NEGLIGIBLE + _NEGLIGIBLE_EACH * len(start)) / total
    point, value = _minimised(loss, start, enough, _MOST_STEPS)
    return Fitted(_orthogonal(point.view(complex).reshape(side, side)), value * total)


def _low_rank_fit(counts: BasisCounts, rng: np.random.Generator, near: Fitted | None) -> Fitted:
    outcomes, side, total = counts.outcomes, 2**counts.qubits, counts.shots
    # Single precision is twice as fast, and its rounding shows only past this many shots.
    kind: type = np.complex64 if total < 10**6 else complex
    bras, share = (
        Products(counts.gates.astype(kind), outcomes.row, outcomes.bits),
        outcomes.weight / total,
    )

    def pulled(amplitudes: np.ndarray) -> np.ndarray:
        return bras.combined(amplitudes.conj()).conj().astype(complex)

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        """The last parameter is the root of the background, on the scale of the others."""
        columns, trace = point[:-1].view(complex).reshape(-1, side), point @ point
        amplitudes = [bras(column) for column in columns]
        unnormalised = sum(a.real**2 + a.imag**2 for a in amplitudes) + point[-1] ** 2 / side
        ratios = share / (found := unnormalised / trace + _LEAST_BACKGROUND / side)
        pull = np.append(
            np.concatenate([pulled(a * ratios) for a in amplitudes]).view(float),
            point[-1] * ratios.sum() / side,
        )
        return -share @ np.log(found), -2 / trace * (pull - ratios @ unnormalised / trace * point)

    if near is None:  # the top eigenvector of the projectors that were seen
        vector = noise((1, side), rng)[0]
        for _ in range(_POWER_STEPS):
            vector = normalised(pulled(bras(vector) * share) - 0.8 * vector / side)
        near = Fitted(0.8 * vector[:, None], 0, 0.36)
    start = np.append(
        np.ascontiguousarray(near.root.T).view(float), max(near.background, 0.02) ** 0.5
    )
    point, value = _minimised(
        loss, start, _LOW_RANK_EACH * len(start) / total, _MOST_LOW_RANK_STEPS
    )
    background = point[-1] ** 2 / (point @ point)
    root = _orthogonal(point[:-1].view(complex).reshape(-1, side).T) * (1 - background) ** 0.5
    return Fitted(root, value * total, background)


def _minimised(
    loss: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    enough: float,
    steps: int,
) -> tuple[np.ndarray, float]:
    from scipy.optimize import minimize  # slow to import

    losses: list[float] = []

    def stop_when_flat(intermediate_result: Any) -> None:
        losses.append(intermediate_result.fun)
        if len(losses) > _PATIENCE and losses[-1 - _PATIENCE] - losses[-1] < enough:
            raise StopIteration

    limits = {"maxiter": steps, "ftol": 0, "gtol": 0}
    end = minimize(
        loss, start, jac=True, method="L-BFGS-B", callback=stop_when_flat, options=limits
    )
    return end.x, float(end.fun)


def _orthogonal(root: np.ndarray) -> np.ndarray:
    """With the same AA† up to its trace, which becomes 1."""
    vectors, sizes, _ = np.linalg.svd(root, full_matrices=False)
    return vectors * normalised(sizes * (normalised(sizes) ** 2 > _SMALLEST_WEIGHT))
