"""What certificates and analyses say of how many qubits are entangled together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Self

from qhopm_core.results.legends import new_axes
from qhopm_core.results.saved import Saved
from qhopm_core.support.errors import InputError, require


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Certified(Saved):
    """Bounds on a mixed state, which all hold together but for a chance of 1 − `confidence`."""

    lower_bound: float
    entangled: bool
    confidence: float
    genuine: bool = False
    genuine_lower_bound: float = 0.0
    depth: int = 1
    block: tuple = ()
    depth_by_qubit: tuple = ()
    qubits: int

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        if not isinstance(record, Mapping):
            return super().from_dict(record)
        filled = cls._defaults(record) | dict(record)
        lists = {
            k: tuple(v)
            for k, v in filled.items()
            if k in ("block", "depth_by_qubit") and isinstance(v, list)
        }
        return super().from_dict(filled | lists)

    @classmethod
    def _defaults(cls, record: Mapping[str, Any]) -> dict[str, Any]:
        """For the fields that an earlier release did not write. They claim no more than it did."""
        return {
            "genuine": False,
            "genuine_lower_bound": 0.0,
            "depth": 1 + (record.get("entangled") is True),
            "block": [],
            "depth_by_qubit": [],
        }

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

    def _draw_depths(self, ax: Any) -> Any:
        require("matplotlib", extra="plot", purpose="A plot")
        if not self.depth_by_qubit:
            raise InputError(
                "There is nothing to draw, since only a wide graph state has a depth for each "
                "qubit. Print the result instead."
            )
        ax = new_axes() if ax is None else ax
        colours = ["C1" if qubit in self.block else "C0" for qubit in range(self.qubits)]
        ax.bar(range(self.qubits), self.depth_by_qubit, width=1, color=colours)
        ax.set(
            xlabel="Qubit",
            ylabel="Size of its largest proven entangled block",
            xlim=(-0.5, self.qubits - 0.5),
        )
        level = f"{100 * self.confidence:.12g}% confidence"
        ax.set_title(f"Depth at least {self.depth} (orange), with {level}", fontsize="medium")
        return ax


def floor_text(bound: float) -> str:
    """A lower bound must not be rounded up."""
    return f"{bound:.2g}" if 0 < bound < 1e-4 else f"{int(bound * 1e4 + 1e-7) / 1e4:.4f}"


def ranges_text(qubits: Sequence[int]) -> str:
    """`0 to 3, 7`."""
    runs = [[q for _, q in run] for _, run in groupby(enumerate(qubits), lambda p: p[1] - p[0])]
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)
