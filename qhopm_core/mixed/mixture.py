"""A mixture of products over one partition or several, and how to move it towards ρ = AA†.

With a member √q·φ in each row of B, the root fidelity is the trace norm of B·conj(A).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from qhopm_core.classical.options import Partition
from qhopm_core.mixed.descent import descend
from qhopm_core.mixed.partners import Partners

# A lighter member than this share of the median size moves as if it were that large.
_LIGHT = 0.6


class Layout:
    """One partition of the parties: where its factors lie in a row, and its order of amplitudes."""

    def __init__(self, partition: Partition, dims: Sequence[int]) -> None:
        self.partition = partition
        #: The dimension of each group.
        self.dims = tuple(math.prod(dims[party] for party in group) for group in partition)
        self.width = sum(self.dims)
        axes = [party for group in partition for party in group]
        #: Takes amplitudes from the order of the parties to that of the groups, and back.
        self.order = np.arange(math.prod(dims)).reshape(dims).transpose(axes).ravel()
        self.back = np.argsort(self.order)
        self._firsts = np.cumsum([0, *self.dims[:-1]]).tolist()
        self._groups = np.repeat(np.eye(len(partition), dtype=np.float32), self.dims, axis=1)

    def split(self, rows: np.ndarray) -> list[np.ndarray]:
        """The factors of each group."""
        return [rows[..., at : at + d] for at, d in zip(self._firsts, self.dims, strict=True)]

    def columns(self, columns: np.ndarray) -> list[np.ndarray]:
        """`split`, where each member is a column."""
        return [columns[at : at + d] for at, d in zip(self._firsts, self.dims, strict=True)]

    def by_group(self, squares: np.ndarray) -> np.ndarray:
        """Each entry of a column replaced by the sum over its group."""
        return self._groups.T @ (self._groups @ squares)


@dataclass(frozen=True)
class Mixture:
    """`sizes` are the roots of the weights, and `kinds` the place of each member's layout.

    A member's row holds its unit factors end to end, and then zeros up to the widest layout.
    """

    sizes: np.ndarray
    kinds: np.ndarray
    rows: np.ndarray

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, members: np.ndarray) -> "Mixture":
        return Mixture(self.sizes[members], self.kinds[members], self.rows[members])

    def __add__(self, other: "Mixture") -> "Mixture":
        pairs = (self.sizes, other.sizes), (self.kinds, other.kinds), (self.rows, other.rows)
        return Mixture(*map(np.concatenate, pairs))


#: A layout, and where its members lie in a mixture.
_Part = tuple[Layout, np.ndarray]


class Fidelity:
    """The fidelity of mixtures with one density matrix."""

    def __init__(self, root: np.ndarray, layouts: Sequence[Layout]) -> None:
        self.root, self.layouts = root, layouts
        self._width = max(layout.width for layout in layouts)

    def members(self, sizes: np.ndarray, kind: int, rows: np.ndarray) -> Mixture:
        """A mixture of one layout."""
        padded = np.pad(rows, ((0, 0), (0, self._width - rows.shape[1])))
        return Mixture(sizes, np.full(len(sizes), kind), padded)

    def products(self, mixture: Mixture) -> np.ndarray:
        """Each member's unit vector."""
        products = np.empty((len(mixture), len(self.root)), dtype=complex)
        for layout, members in self._parts(mixture):
            factors = layout.columns(mixture.rows[members].T.copy())
            products[members] = _partial_products(factors)[-1][layout.back].T
        return products

    def _parts(self, mixture: Mixture) -> Iterator[_Part]:
        for kind in np.unique(mixture.kinds):
            yield self.layouts[kind], np.flatnonzero(mixture.kinds == kind)

    def of(self, mixture: Mixture) -> float:
        return float(self._spectrum(mixture)[0].sum() ** 2)

    def witness(self, mixture: Mixture) -> np.ndarray:
        """Y such that F(ρ, σ) ≤ tr(Y⁻¹Y⁻†)·tr(σ·AYY†A†) is an equality at `mixture`, as Y.

        The bound holds for every σ and Y (Alberti's theorem). Y is scaled so that the first
        trace is 1. The mixture is the best one if no product state has a larger second trace.
        """
        values, rows = self._spectrum(mixture)
        values = np.maximum(values, 1e-15)
        return rows.T * np.sqrt(values.sum() / values)

    def _spectrum(self, mixture: Mixture) -> tuple[np.ndarray, np.ndarray]:
        sizes = mixture.sizes / np.linalg.norm(mixture.sizes)
        overlaps = sizes[:, None] * self.products(mixture) @ self.root.conj()
        missing = max(overlaps.shape[1] - len(overlaps), 0)
        return np.linalg.svd(np.pad(overlaps, ((0, missing), (0, 0))), full_matrices=False)[1:]

    def climb(
        self, mixture: Mixture, partners: Partners, *, steps: int, report: Callable[[float], object]
    ) -> Mixture:
        """A better mixture, by L-BFGS on every member at once. Each step reports its fidelity."""
        mixture = mixture[np.argsort(mixture.kinds, kind="stable")]
        # From here on a member is a column, so that NumPy's inner loops are long.
        parts = [(layout, slice(at[0], at[-1] + 1)) for layout, at in self._parts(mixture)]
        count, origin = len(mixture), mixture.rows.T.astype(partners.precision, order="C")
        real = origin.real.dtype
        # Steps in these units move each member's √q·φ equally far, whatever its weight.
        stride = (1 / np.maximum(mixture.sizes, _LIGHT * np.median(mixture.sizes))).astype(real)

        def place(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            vectors = origin + stride * point[count:].view(origin.dtype).reshape(-1, count)
            squares, inverse = vectors.real**2 + vectors.imag**2, np.zeros(vectors.shape, real)
            for layout, members in parts:
                used = slice(layout.width), members
                inverse[used] = 1 / np.sqrt(layout.by_group(squares[used]))
            return vectors * inverse, inverse

        def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
            units, inverse = place(point)
            sizes = point[:count]
            norm, turns, along = _gradients(sizes, units, parts, partners)
            turns = (along * units - turns) * (inverse * (sizes * stride))
            slope = np.concatenate([sizes - along, turns.view(real).ravel()])
            return float(np.square(sizes, dtype=float).sum() / 2 - norm), slope

        point = np.concatenate([mixture.sizes, np.zeros(2 * origin.size)], dtype=real)
        for step in islice(descend(loss, point), steps):
            value, point = step
            report(max(-2 * value, 0))  # at the best total weight, the loss is −F/2
        # In double precision the factors are of unit length, whatever the climb's precision.
        rows = place(point)[0].astype(complex)
        for layout, members in parts:
            used = rows[: layout.width, members]
            used /= np.sqrt(layout.by_group(np.abs(used) ** 2))
        return Mixture(np.abs(point[:count], dtype=float), mixture.kinds, rows.T.copy())


def _gradients(
    sizes: np.ndarray, units: np.ndarray, parts: Sequence[tuple[Layout, slice]], partners: Partners
) -> tuple[float, np.ndarray, np.ndarray]:
    """The root fidelity, HOPM's step towards each member's partner in ρ, and their overlap."""
    partials = [_partial_products(layout.columns(units[:, members])) for layout, members in parts]
    products = [one[-1][layout.back] for (layout, _), one in zip(parts, partials, strict=True)]
    norm, towards = partners(sizes * (np.hstack(products) if len(parts) > 1 else products[0]))
    gradients, along = np.zeros_like(units), np.empty_like(sizes)
    for (layout, members), partial in zip(parts, partials, strict=True):
        rest = towards[layout.order, members].conj()
        factors, steps = layout.columns(units[:, members]), layout.columns(gradients[:, members])
        for before, factor, step in zip(partial[-2::-1], factors[:0:-1], steps[:0:-1], strict=True):
            rest = rest.reshape(len(before), len(factor), -1)
            step[:] = (before[:, None] * rest).sum(axis=0)
            rest = (factor * rest).sum(axis=1)
        steps[0][:] = rest
        along[members] = (factors[0] * rest).real.sum(axis=0)
    return norm, gradients.conj(), along


def _partial_products(factors: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each column's product over its first party, its first two, and so on."""
    products = [factors[0]]
    for factor in factors[1:]:
        grid = products[-1][:, None] * factor
        products.append(grid.reshape(-1, grid.shape[2]))
    return products
