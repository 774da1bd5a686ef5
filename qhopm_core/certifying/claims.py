"""From a bound on a fidelity to the claims: how much entanglement, and among how many qubits."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qhopm_core.certifying.blocks import Blocks
from qhopm_core.certifying.ceilings import Ceilings
from qhopm_core.mixed.upper_bounds import by_neighbour


@dataclass(frozen=True)
class Proven:
    """Lower bounds on E_G, on its `separable=2` form, and on the entanglement depth."""

    lower_bound: float = 0.0
    genuine_lower_bound: float = 0.0
    depth: int = 1
    block: tuple[int, ...] = ()
    depths: tuple[int, ...] = ()

    def __or__(self, other: "Proven") -> "Proven":
        """All that the two prove together."""
        deeper = max(self, other, key=lambda each: (each.depth, len(each.block)))
        return Proven(
            max(self.lower_bound, other.lower_bound),
            max(self.genuine_lower_bound, other.genuine_lower_bound),
            deeper.depth,
            deeper.block,
            self.depths or other.depths,
        )

    def fields(self, names: Sequence[int]) -> dict[str, Any]:
        """Those of a `Certificate` or an `Analysis`, whose qubits the user calls `names`."""
        genuine, depth = self.genuine_lower_bound > 0, min(self.depth, len(names))
        depths = np.array(self.depths or [1] * len(names))
        depths[list(self.block)] = depth
        return {
            # A product state is biseparable too.
            "lower_bound": max(self.lower_bound, self.genuine_lower_bound),
            "entangled": depth > 1,
            "genuine": genuine,
            "genuine_lower_bound": self.genuine_lower_bound,
            "depth": depth,
            "block": tuple(sorted(names if genuine else (names[qubit] for qubit in self.block))),
            "depth_by_qubit": tuple(depths.tolist()) if self.depths else (),
        }


def by_fidelity(ceilings: Ceilings, fidelity: float, *, sure: float | None = None) -> Proven:
    """From a bound on the fidelity with a pure state. Only `sure` counts against a threshold."""
    qubits, passed = ceilings.qubits, fidelity if sure is None else sure
    if passed <= ceilings.product or not (bound := 1 - by_neighbour(fidelity, ceilings.product)):
        return Proven()
    if qubits == 2:
        return Proven(bound, bound, 2)
    if passed > (biseparable := ceilings.producible(qubits - 1)):
        return Proven(bound, 1 - by_neighbour(fidelity, biseparable), qubits)
    sizes = range(2, qubits - 1)
    depth = 2 + bisect_left(sizes, True, key=lambda size: passed <= ceilings.producible(size))
    is_whole = depth == len(ceilings.component) and passed > 0.5
    return Proven(bound, 0, depth, ceilings.component if is_whole else ())


def by_blocks(blocks: Blocks) -> Proven:
    """From the blocks of a graph state."""
    is_whole = len(blocks.largest) == len(blocks.depths)
    genuine = 1 - by_neighbour(blocks.fidelity, 0.5) if is_whole else 0.0
    return Proven(blocks.lower_bound, genuine, max(blocks.depths), blocks.largest, blocks.depths)
