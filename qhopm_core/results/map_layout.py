"""Places in the plane for the vertices of a graph, found from its edges alone.

A place is a complex number whose imaginary part grows downwards. An edge is about 1 long.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

_LONGEST_ROW, _LARGEST_CIRCLE = 12, 40
_STEPS = 150


@lru_cache(maxsize=4)  # a figure's size is chosen before it is drawn
def layout(size: int, edges: tuple[tuple[int, int], ...]) -> np.ndarray:
    """The places of the vertices 0 to `size` − 1. No edge is given twice."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    ends = np.array(edges, dtype=np.int32).reshape(-1, 2)
    graph = csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(size, size))
    graph = (graph + graph.T).tocsr()
    count, labels = connected_components(graph, directed=False)
    # Chains share one line, so that a chain with a missing edge is seen to have a gap.
    chains, parts = [], []
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        own = graph[members][:, members]
        degrees = np.diff(own.indptr)
        if degrees.max() > 2:
            parts.append((members, _web(own)))
        elif degrees.min() == 2:
            parts.append((members[_walk(own, 0)], _ring(len(members))))
        else:
            chains.append(members[_walk(own, int(degrees.argmin()))])
    if chains:
        line = np.concatenate(chains)
        width = len(line) if len(line) <= _LONGEST_ROW else math.ceil(math.sqrt(1.5 * len(line)))
        parts.append((line, _serpentine(len(line), width)))
    places = _shelved(parts, size)
    places.flags.writeable = False
    return places


def extent(places: np.ndarray) -> tuple[float, float]:
    """The width and the height."""
    return float(np.ptp(places.real)), float(np.ptp(places.imag))


def _walk(graph: Any, start: int) -> np.ndarray:
    from scipy.sparse.csgraph import depth_first_order

    return depth_first_order(graph, start, return_predecessors=False)


def _serpentine(size: int, width: int) -> np.ndarray:
    row, column = np.divmod(np.arange(size), width)
    return np.where(row % 2, width - 1 - column, column) + 1j * row


def _ring(size: int) -> np.ndarray:
    """A circle; or if that would be too fine, a serpentine that returns up its left side."""
    if size <= _LARGEST_CIRCLE:
        turns = np.exp(2j * np.pi * (np.arange(size) - 0.5) / size)
        return -1j * turns / (2 * math.sin(math.pi / size))
    rows = 2 * round(math.sqrt(size / 6))
    folds, half = rows // 2, (size + 1 - rows) // 2
    places = []
    for fold in range(folds):
        across = np.arange(1, 1 + half // folds + (fold < half % folds))
        places += [across + 2j * fold, across[::-1] + 2j * fold + 1j]
    return np.concatenate([*places, 1j * np.arange(rows)[::-1]])[:size]  # an odd ring cuts a corner


def _web(graph: Any) -> np.ndarray:
    """On a square grid if the graph fits one, as square and heavy-hex lattices do."""
    from scipy.sparse.csgraph import shortest_path

    places = _least_stress(shortest_path(graph, unweighted=True))
    first, second = graph.nonzero()
    # Flattening lays the slanted sides of a hexagon level, which makes it a brick.
    turned = [places * np.exp(1j * angle) for angle in np.radians(np.arange(0, 180, 5))]
    views = (view.real + 1j * flat * view.imag for flat in (1, 0.6, 0.35) for view in turned)
    if grids := [grid for view in views if (grid := _on_grid(graph, view)) is not None]:
        places = min(grids, key=_room)
        steps = places[first] - places[second]
        (width, height), is_level = extent(places), abs(steps.real).sum() >= abs(steps.imag).sum()
        if height > 1.5 * width or (width <= 1.5 * height and not is_level):
            places = places * 1j
    else:
        # A hub's many neighbours would overlap if its edges were 1 long.
        nearest = np.partition(abs(places[:, None] - places), 1)[:, 1]
        places = min(turned, key=lambda view: extent(view)[1]) / np.quantile(nearest, 0.1)
    # Of the mirror images, take the one whose numbers run most nearly as a page is read.
    rank = np.arange(len(places)) - (len(places) - 1) / 2
    images = [places, -places, places.conj(), -places.conj()]
    if math.isclose(*extent(places)):
        images += [1j * image for image in images]
    return max(images, key=lambda image: rank @ (2 * image.imag + image.real))


def _room(places: np.ndarray) -> float:
    return math.prod(side + 1 for side in extent(places))


def _least_stress(distances: np.ndarray) -> np.ndarray:
    """Classical scaling, then stress majorisation (Gansner, Koren and North, 2004)."""
    from scipy.linalg import eigh

    size, squares = len(distances), distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = eigh(-centred / 2, subset_by_index=(size - 2, size - 1))
    # Vertices with the same neighbours would otherwise stay on top of each other.
    points = vectors * np.sqrt(abs(values)) + np.random.default_rng(0).normal(0, 0.02, (size, 2))
    weights = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / size)
    return _majorised(points, weights * distances, inverse) @ np.array([1, 1j])


def _majorised(points: np.ndarray, pulls: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    for _ in range(_STEPS):
        forces = pulls / (cdist(points, points) + 1e-9)
        before, points = points, inverse @ (forces.sum(axis=1)[:, None] * points - forces @ points)
        if abs(points - before).max() < 1e-3:
            break
    return points


def _on_grid(graph: Any, places: np.ndarray) -> np.ndarray | None:
    """Turn each edge to the nearest axis. None if the loops do not close, or two vertices meet."""
    from scipy.sparse.csgraph import breadth_first_order

    order, parents = breadth_first_order(graph, 0)
    grid = np.zeros(len(places), dtype=complex)
    quarters = np.round(np.angle(places - places[np.maximum(parents, 0)]) / (np.pi / 2))
    steps = np.array([1, 1j, -1, -1j])[quarters.astype(int) % 4]
    for vertex in order[1:]:
        grid[vertex] = grid[parents[vertex]] + steps[vertex]
    first, second = graph.nonzero()
    fits = (abs(grid[first] - grid[second]) == 1).all() and len(set(grid.tolist())) == len(grid)
    return grid if fits else None


def _shelved(parts: Sequence[tuple[np.ndarray, np.ndarray]], size: int) -> np.ndarray:
    """Set the (vertices, places) side by side in rows, the tallest first."""
    boxes = [np.add(extent(own), 1.5) for _, own in parts]
    room = max(*(box[0] for box in boxes), math.sqrt(2 * sum(map(math.prod, boxes))))
    places, left, top, bottom = np.zeros(size, dtype=complex), 0.0, 0.0, 0.0
    for k in sorted(range(len(parts)), key=lambda k: -round(boxes[k][1], 6)):
        (members, own), (width, height) = parts[k], boxes[k]
        if left + width > room:
            left, top = 0.0, bottom
        places[members] = own + complex(left - own.real.min(), top - own.imag.min())
        left, bottom = left + width, max(bottom, top + height)
    return places
