"""A certificate's or an analysis's pairs, regions or depth, drawn on the circuit's graph."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from qhopm_core.results.certified import floor_digits
from qhopm_core.results.legends import new_axes
from qhopm_core.results.map_canvas import Canvas, Graph, Pair
from qhopm_core.support.errors import InputError, require
from qhopm_core.support.values import choice

_FIELDS = {"pairs": "pair_lower_bounds", "regions": "regions", "depth": "depth_by_qubit"}
SHOWN = tuple(_FIELDS)
_LACKING = {
    "pairs": "only certify with pairs=True (--pairs) tests them",
    "depth": "only a wide state has a depth for each qubit",
}
# Vermilion stands apart from blues and greens in every common kind of colour blindness.
_ALARM, _PALE, _WIRE, _RIM = "#D55E00", "#FBC79F", "0.72", "0.3"
_CROSS: dict[str, Any] = {"ls": "", "marker": "X", "mfc": _ALARM, "mec": "white", "mew": 0.6}
_DISC = 0.56
_NO_PAIR = "No coupled pair is proven entangled, though some may be"
_NOTHING = "No entanglement is certified, though there may be some"


def has_map(result: Any) -> bool:
    """False for the files of releases that saved no graph."""
    return bool(result.couplings or result.regions)


def check_show(kind: str, show: str | None) -> None:
    """Refuse `show` for any chart but a map."""
    if show is not None and kind != "map":
        raise InputError(f"show does not apply to kind={kind!r}. Use kind='map', or leave it out.")


def map_inches(result: Any) -> tuple[float, float]:
    """The size of a figure that suits the map."""
    _, width, height = Graph.of(result).frame()
    across = float(np.clip(0.42 * width, 5.4, 7.5))
    return across + 1.2, across * height / width + 1.4


def draw_map(result: Any, ax: Any, show: str | None) -> Any:
    """Draw a `Certificate` or an `Analysis` on Matplotlib axes, and return them."""
    require("matplotlib", extra="plot", purpose="A plot")
    show = _chosen(result, show)
    if ax is None:
        ax = new_axes()
        ax.figure.set_size_inches(map_inches(result))
    graph = Graph.of(result)
    canvas, kept = Canvas(ax, graph), set(result._names())
    canvas.bands(graph.edges, 0.06, _WIRE, 1)
    draw = {"pairs": _draw_pairs, "regions": _draw_regions, "depth": _draw_depth}[show]
    claim, keys = draw(canvas, result)
    bounds = vars(result).get("pair_lower_bounds", {})
    if failed := [pair for pair, bound in bounds.items() if bound <= 0]:
        canvas.bands(failed, 0.12, _ALARM, 1.5)
        canvas.crosses(failed, _CROSS, halo="#FDE6D2")
        keys.insert(0, _CROSS | {"label": "Pair not proven entangled"})
    keys += _mark(canvas, set(graph.places) - kept, "Not kept", "0.92", "none")
    _draw_legend(canvas, keys)
    lines = (claim, _conditions(result, graph, claim not in (_NOTHING, _NO_PAIR)))
    room = max(int(canvas.width / 5.2), 30)
    ax.set_title("\n".join(textwrap.fill(line, room) for line in lines), fontsize="medium")
    return ax


def _chosen(result: Any, show: str | None) -> str:
    if not has_map(result):
        instead = "Use kind='depth'" if result.depth_by_qubit else "Print the result"
        raise InputError(
            "There is no map to draw, since this result has no coupled qubits and no regions, or "
            f"was saved by a release that did not record them. {instead} instead."
        )
    held = [name for name, field in _FIELDS.items() if vars(result).get(field)]
    if show is None:
        return held[0] if held else "regions"
    if (show := choice("show", show, SHOWN)) in _LACKING and show not in held:
        raise InputError(f"There is no map of {show}, since {_LACKING[show]}. Show the regions.")
    return show


def _conditions(result: Any, graph: Graph, is_claim: bool) -> str:
    """What the summary says that the claim rests on."""
    record = vars(result)
    text = f"{'with' if is_claim else 'tested at'} {100 * result.confidence:.12g}% confidence"
    if record.get("approximate"):
        text += ", by a normal approximation"
    if record.get("sampled_from"):
        text += f", if the bases are a random sample of {result.sampled_from}"
    text += f"; {result.qubits:,} {'simulated ' if record.get('simulated') else ''}qubits"
    return f"{text}, placed as on the chip" if graph.on_chip else text


def _draw_pairs(canvas: Canvas, result: Any) -> tuple[str, list[dict]]:
    proven = {pair: bound for pair, bound in result.pair_lower_bounds.items() if bound > 0}
    colours = _scale(canvas, list(proven.values()), "Lower bound on the pair's $E_G$", most=0.5)
    canvas.bands(list(proven), 0.3, colours, 2)
    joined, paired = set(result.connected_qubits), {qubit for pair in proven for qubit in pair}
    canvas.discs(joined, _DISC, "white", 5, _RIM)
    keys = [
        *_mark(canvas, set(result._names()) - paired, "In no proven pair", _PALE, _ALARM),
        *_mark(canvas, paired - joined, "In a smaller connected set", "0.8", _RIM),
    ]
    canvas.numbers(_DISC)
    if not proven:
        return _NO_PAIR, keys
    claim = f"{len(proven):,} of {len(result.pair_lower_bounds):,} coupled pairs are entangled"
    return f"{claim}, and they connect {len(joined):,} qubits", keys


def _draw_regions(canvas: Canvas, result: Any) -> tuple[str, list[dict]]:
    from matplotlib.colors import to_rgba

    regions = result.regions
    shares = [region.bits / len(region.qubits) for region in regions]
    colours = _scale(canvas, shares, "Block's estimated share, in bits a qubit")
    links, tints = [], []
    tint_of: dict[int, Any] = {}
    for region, colour in zip(regions, colours, strict=True):
        tint = colour if region.bits > 0 else to_rgba(_ALARM)
        own = _links(canvas.graph, region.qubits)
        links += own
        tints += [tint] * len(own)
        tint_of |= dict.fromkeys(region.qubits, tint)
    canvas.bands(links, 0.7, tints, 2)
    canvas.discs(tint_of, 0.7, list(tint_of.values()), 3)
    weak = _weak(result) - set(tint_of)
    borders = set(result._names()) - set(tint_of) - weak
    keys = [
        *_mark(canvas, weak, "In no proven block", _PALE, _ALARM),
        *_mark(canvas, borders, "Between blocks" if regions else "In no block", "white", _RIM),
    ]
    canvas.numbers(_DISC, [qubit for qubit, tint in tint_of.items() if _is_dark(tint)])
    if any(share <= 0 for share in shares):
        keys.append(_key("Block that adds nothing", _ALARM, rim="none"))
    if not result.entangled:
        return _NOTHING, keys
    whole = floor_digits(result.relative_entropy_lower_bound)
    each = floor_digits(result.relative_entropy_lower_bound_per_site)
    return f"Relative entropy of entanglement ≥ {whole} bits ({each} a qubit)", keys


def _draw_depth(canvas: Canvas, result: Any) -> tuple[str, list[dict]]:
    depths = dict(zip(result._names(), result.depth_by_qubit, strict=True))
    deep = {qubit: depth for qubit, depth in depths.items() if depth > 1}
    label = "Qubits in its largest proven block"
    colours = _scale(canvas, list(deep.values()), label, whole=True)
    block = set(result.block)
    canvas.bands([edge for edge in canvas.graph.edges if block.issuperset(edge)], 0.2, "black", 2)
    canvas.discs(block, 0.88, "black", 3)
    canvas.discs(block, 0.76, "white", 4)
    canvas.discs(deep, 0.66, colours, 5)
    canvas.numbers(_DISC, [q for q, colour in zip(deep, colours, strict=True) if _is_dark(colour)])
    keys = [_key("The deepest block", "white", rim="black") | {"mew": 2}] if block else []
    style = (_PALE, _ALARM) if _weak(result) else ("white", _RIM)
    keys += _mark(canvas, set(depths) - set(deep), "In no proven block", *style)
    if not result.entangled:
        return _NOTHING, keys
    return f"At least {result.depth} qubits are entangled together", keys


def _weak(result: Any) -> set[int]:
    """The qubits in no proven block, if that speaks against them.

    A graph state's depth tests every qubit, which shows in its reaching beyond the regions. Any
    other state's may leave out sound qubits.
    """
    depths = dict(zip(result._names(), result.depth_by_qubit, strict=False))
    inside = {qubit for region in result.regions for qubit in region.qubits}
    if all(depth == 1 or qubit in inside for qubit, depth in depths.items()):
        return set()
    return {qubit for qubit, depth in depths.items() if depth == 1}


def _links(graph: Graph, qubits: Sequence[int]) -> list[Pair]:
    """A block's couplings, and the shortest lines that join what those leave apart."""
    group = {qubit: qubit for qubit in qubits}
    links = [(a, b) for a, b in graph.edges if a in group and b in group]
    others = sorted(
        ((a, b) for a in qubits for b in qubits if a < b),
        key=lambda pair: abs(graph.places[pair[0]] - graph.places[pair[1]]),
    )
    for a, b in [*links, *others]:
        if (old := group[a]) != (new := group[b]):
            group = {qubit: new if own == old else own for qubit, own in group.items()}
            if (a, b) not in links:
                links.append((a, b))
    return links


def _scale(
    canvas: Canvas, values: Sequence[float], label: str, most: float = 0, whole: bool = False
) -> Any:
    """Draw a colour bar from 0, and give each value's colour. The weakest are the palest."""
    from matplotlib import cm, colormaps, colors, ticker

    shades = colors.ListedColormap(colormaps["YlGnBu"](np.linspace(0.12, 0.88, 256)))
    top = max([most, *values])
    scale = cm.ScalarMappable(colors.Normalize(0, top or 1), shades)
    if any(value > 0 for value in values):
        _, width, height = canvas.graph.frame()
        length = min(1, 0.6 * width / height)
        where = canvas.ax.inset_axes([1.02, (1 - length) / 2, 0.028, length])
        ticks = ticker.MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10])
        bar = canvas.ax.figure.colorbar(scale, cax=where, ticks=ticks)
        room = max(int(canvas.width * length * height / width / 4.6), 18)
        bar.set_label(textwrap.fill(label, room), size="small")
        where.tick_params(labelsize="small")
    return scale.to_rgba(np.array(values, dtype=float))


def _mark(canvas: Canvas, qubits: set[int], label: str, colour: str, rim: str) -> list[dict]:
    """Draw the qubits, and give their key if there are any."""
    canvas.discs(sorted(qubits), _DISC, colour, 5, rim)
    return [_key(label, colour, rim)] if qubits else []


def _key(label: str, colour: str, rim: str) -> dict[str, Any]:
    return {"ls": "", "marker": "o", "mfc": colour, "mec": rim, "label": label}


def _draw_legend(canvas: Canvas, keys: Sequence[dict]) -> None:
    from matplotlib.lines import Line2D

    if keys:
        canvas.ax.legend(
            handles=[Line2D([], [], ms=9, **key) for key in keys],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=max(int(canvas.width / 135), 1),
            fontsize="small",
            frameon=False,
            handletextpad=0.2,
        )


def _is_dark(colour: Any) -> bool:
    return bool(np.dot(colour[:3], [0.3, 0.59, 0.11]) < 0.52)
