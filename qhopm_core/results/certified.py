"""What certificates and analyses both claim, and how that is saved and worded."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple, Self

from qhopm_core.results.legends import new_axes
from qhopm_core.results.saved import Saved
from qhopm_core.support.errors import InputError, require, shown


class Share(NamedTuple):
    """A block of qubits, and its estimated share of the relative entropy, in bits."""

    qubits: tuple[int, ...]
    bits: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Certified(Saved):
    """Bounds on a mixed state, which all hold together but for a chance of 1 − `confidence`."""

    lower_bound: float
    entangled: bool
    confidence: float
    relative_entropy_lower_bound: float = 0.0
    regions: tuple = ()
    genuine: bool = False
    genuine_lower_bound: float = 0.0
    depth: int = 1
    block: tuple = ()
    depth_by_qubit: tuple = ()
    couplings: tuple = ()
    qubits: int

    @property
    def relative_entropy_lower_bound_per_site(self) -> float:
        """`relative_entropy_lower_bound` divided by the number of qubits, in bits a qubit."""
        return self.relative_entropy_lower_bound / self.qubits

    def to_dict(self) -> dict[str, Any]:
        """Give the fields and the bound per site as JSON values, as `save` writes them."""
        name = "relative_entropy_lower_bound_per_site"
        return super().to_dict() | {name: getattr(self, name)}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        if not isinstance(record, Mapping):
            return super().from_dict(record)
        filled = cls._defaults(record) | dict(record)
        for name, restore in cls._nested().items():
            try:
                filled[name] = restore(filled[name])
            except (TypeError, ValueError) as error:
                raise InputError(f"the field {name!r} is damaged: {shown(filled[name])}") from error
        return super().from_dict(filled)

    @classmethod
    def _nested(cls) -> dict[str, Any]:
        """How to rebuild the fields that JSON holds as lists."""
        return {
            "block": _whole_numbers,
            "depth_by_qubit": _whole_numbers,
            "regions": lambda saved: tuple(Share(_whole_numbers(q), float(b)) for q, b in saved),
            "couplings": lambda saved: tuple((int(a), int(b)) for a, b in saved),
        }

    @classmethod
    def _defaults(cls, record: Mapping[str, Any]) -> dict[str, Any]:
        """For the fields that an earlier release did not write. They claim no more than it did."""
        bound = record.get("lower_bound")
        bits = -math.log2(1 - bound) if isinstance(bound, float) and 0 < bound < 1 else 0.0
        return {
            "relative_entropy_lower_bound": bits,
            "genuine": False,
            "genuine_lower_bound": 0.0,
            "depth": 1 + (record.get("entangled") is True),
            **dict.fromkeys(("regions", "block", "depth_by_qubit", "couplings"), ()),
        }

    def _claim(self, state: str, condition: str = "") -> str:
        """One sentence that a paper could quote, of the state that `state` describes."""
        if not self.entangled:
            return f"No entanglement is certified in {state}, though there may be some."
        whole, each = map(
            floor_digits,
            (self.relative_entropy_lower_bound, self.relative_entropy_lower_bound_per_site),
        )
        return (
            f"With {100 * self.confidence:.12g}% confidence, {state} has a relative entropy of "
            f"entanglement of at least {whole} bits, or {each} bits a qubit{condition}."
        )

    def _region_rows(self) -> list[tuple[str, str]]:
        if len(self.regions) < 2:
            return []
        sizes = sorted(len(region.qubits) for region in self.regions)
        size = f"{sizes[0]} to {sizes[-1]}" if sizes[0] < sizes[-1] else sizes[0]
        total = sum(region.bits for region in self.regions)
        text = f"{len(sizes)} blocks of {size} qubits, whose estimates add up to {total:.3g} bits"
        return [("Regions", text)]

    def _depth_rows(self) -> list[tuple[str, str]]:
        if self.qubits < 3 or not self.entangled:
            return []
        if self.genuine:
            bound = f"the genuine measure is at least {floor_text(self.genuine_lower_bound)}"
            return [("Genuine", f"yes: all {self.qubits} qubits take part, and {bound}")]
        where = f", on qubits {ranges_text(self.block)}" * bool(self.block)
        return [
            (
                "Genuine",
                f"not proven: the data do not show that all {self.qubits} qubits take part",
            ),
            ("Depth", f"at least {self.depth} qubits are entangled together{where}"),
        ]

    def _names(self) -> list[int]:
        """The user's numbers for the qubits, in the order of `depth_by_qubit`."""
        return list(vars(self)["settings"].get("keep") or range(self.qubits))

    def _draw_depths(self, ax: Any) -> Any:
        require("matplotlib", extra="plot", purpose="A plot")
        if not self.depth_by_qubit:
            raise InputError(
                "There is nothing to draw, since only a wide graph state has a depth for each "
                "qubit. Print the result instead."
            )
        ax = new_axes() if ax is None else ax
        names = self._names()
        colours = ["C1" if qubit in self.block else "C0" for qubit in names]
        ax.bar(names, self.depth_by_qubit, width=1, color=colours)
        ax.set(
            xlabel="Qubit",
            ylabel="Size of its largest proven entangled block",
            xlim=(min(names) - 0.5, max(names) + 0.5),
        )
        level = f"{100 * self.confidence:.12g}% confidence"
        ax.set_title(f"Depth at least {self.depth} (orange), with {level}", fontsize="medium")
        return ax


def floor_text(bound: float) -> str:
    """A lower bound must not be rounded up."""
    steps = min(int(bound * 1e4 + 1e-7), 9999 if bound < 1 else 10**4)
    return f"{bound:.2g}" if 0 < bound < 1e-4 else f"{steps / 1e4:.4f}"


def floor_digits(bound: float) -> str:
    """The same to three significant digits."""
    if bound < 1e-12:
        return "0"
    unit = 10.0 ** (math.floor(math.log10(bound)) - 2)
    return f"{math.floor(bound / unit + 1e-9) * unit:.6g}"


def _whole_numbers(saved: Sequence[Any]) -> tuple[int, ...]:
    return tuple(map(int, saved))


def ranges_text(qubits: Sequence[int]) -> str:
    """`0 to 3, 7`."""
    runs = [[q for _, q in run] for _, run in groupby(enumerate(qubits), lambda p: p[1] - p[0])]
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)
