"""A result's qubits and couplings in the plane, and the marks that a map makes on them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qhopm_core.results.map_layout import extent, layout

Pair = tuple[int, int]
_MARGIN = 0.6
# A map's frame is padded to this shape at least, which leaves room for its colour bar and title.
_LEAST_HEIGHT, _LEAST_WIDTH = 0.3, 7.0
_LEAST_POINTS, _MOST_POINTS = 4.5, 11.0


@dataclass(frozen=True)
class Graph:
    """Qubits by the user's numbers, at complex places that are about 1 from their neighbours."""

    places: dict[int, complex]
    edges: tuple[Pair, ...]
    on_chip: bool

    @classmethod
    def of(cls, result: Any) -> Self:
        """With the qubits that `keep` left out, as far as the result knows of them."""
        given = (*result.couplings, *vars(result).get("pair_lower_bounds", ()))
        edges = tuple(sorted({(min(edge), max(edge)) for edge in given if edge[0] != edge[1]}))
        groups = (result._names(), *edges, *(region.qubits for region in result.regions))
        qubits = sorted({qubit for group in groups for qubit in group})
        chip = _on_chip(vars(result).get("coordinates", ()), qubits)
        if (places := chip) is None:
            index = {qubit: k for k, qubit in enumerate(qubits)}
            places = layout(len(qubits), tuple((index[a], index[b]) for a, b in edges))
        return cls(dict(zip(qubits, places.tolist(), strict=True)), edges, chip is not None)

    def frame(self) -> tuple[complex, float, float]:
        """The centre, width and height of what is drawn."""
        places = np.array(list(self.places.values()))
        width, height = extent(places)
        centre = complex(places.real.min() + width / 2, places.imag.min() + height / 2)
        width = max(width + 2 * _MARGIN, height + 2 * _MARGIN, _LEAST_WIDTH)
        return centre, width, max(height + 2 * _MARGIN, _LEAST_HEIGHT * width)


def _on_chip(coordinates: Sequence[Sequence[float]], qubits: Sequence[int]) -> np.ndarray | None:
    """None unless each qubit has a place of its own."""
    from scipy.spatial import KDTree

    if len(qubits) < 2 or len(coordinates) <= qubits[-1]:
        return None
    points = np.array(coordinates, dtype=float)[list(qubits)]
    if not np.isfinite(points).all():
        return None
    nearest = KDTree(points).query(points, 2)[0][:, 1]
    return points @ np.array([1, 1j]) / np.median(nearest) if nearest.all() else None


class Canvas:
    """Marks are sized in the graph's own units, so that they suit a figure of any size."""

    def __init__(self, ax: Any, graph: Graph) -> None:
        self.ax, self.graph = ax, graph
        centre, width, height = graph.frame()
        ax.set_xlim(centre.real - width / 2, centre.real + width / 2)
        ax.set_ylim(centre.imag + height / 2, centre.imag - height / 2)
        ax.set_aspect("equal")
        ax.set_axis_off()
        box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        #: The frame's width, and one unit, in points.
        self.width = min(box.width, box.height * width / height * 1.05) * 72 / ax.figure.dpi
        self.unit = self.width / width

    def bands(self, pairs: Sequence[Pair], width: float, colours: Any, layer: float) -> None:
        """Join each pair. A band that would pass over another qubit bends round it."""
        from matplotlib.collections import PolyCollection

        outlines = []
        for pair in pairs:
            line = self._line(pair)
            side = 0.5j * width * np.exp(1j * np.angle(np.gradient(line)))
            outlines.append(_points(np.concatenate([line + side, (line - side)[::-1]])))
        drawn = PolyCollection(outlines, fc=colours, lw=0, zorder=layer, snap=False)
        self.ax.add_collection(drawn)

    def discs(
        self, qubits: Collection[int], size: float, colours: Any, layer: float, rim: Any = "none"
    ) -> None:
        """`size` is the diameter."""
        from matplotlib.collections import PatchCollection
        from matplotlib.patches import Circle

        centres = _points([self.graph.places[qubit] for qubit in qubits])
        circles, line = [Circle(xy, size / 2) for xy in centres], min(0.025 * self.unit, 0.9)
        self.ax.add_collection(PatchCollection(circles, fc=colours, ec=rim, lw=line, zorder=layer))

    def crosses(self, pairs: Sequence[Pair], style: Mapping[str, Any], halo: str) -> None:
        """They stay large enough to find on the widest chip."""
        middles = _points([line[len(line) // 2] for line in map(self._line, pairs)])
        size = np.clip(0.46 * self.unit, 8, 18)
        self.ax.scatter(*middles.T, s=(3.2 * size) ** 2, c=halo, lw=0, zorder=0, clip_on=False)
        self.ax.plot(*middles.T, **style, ms=size, zorder=8, clip_on=False)

    def numbers(self, size: float, light: Collection[int] = ()) -> None:
        """Number the qubits in discs of this size, if that can be read."""
        digits = len(str(max(self.graph.places)))
        points = min(size * self.unit / (0.5 * max(digits, 2) + 0.6), _MOST_POINTS)
        for qubit, place in self.graph.places.items() if points >= _LEAST_POINTS else ():
            style = {"size": points, "color": "white" if qubit in light else "0.1", "zorder": 9}
            self.ax.text(place.real, place.imag, qubit, ha="center", va="center_baseline", **style)

    def _line(self, pair: Pair) -> np.ndarray:
        start, end = (self.graph.places[qubit] for qubit in pair)
        if (length := abs(end - start)) > 1.5:
            others = np.array([at for qubit, at in self.graph.places.items() if qubit not in pair])
            seen = (others - start) * length / (end - start)
            if ((abs(seen.imag) < 0.3) & (seen.real > 0) & (seen.real < length)).any():
                along = np.linspace(0, 1, 21)
                bulge = 0.5j / length * np.sqrt(np.sin(np.pi * along).clip(0))
                return start + (end - start) * (along + bulge)
        return np.linspace(start, end, 3)


def _points(places: Any) -> np.ndarray:
    return np.stack([np.real(places), np.imag(places)], axis=-1)
