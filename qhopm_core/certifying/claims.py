"""From a bound on a fidelity to the claims: how much entanglement, and among how many qubits."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from qhopm_core.certifying.blocks import Blocks, in_bits
from qhopm_core.certifying.ceilings import Ceilings
from qhopm_core.mixed.upper_bounds import by_neighbour
from qhopm_core.results.certified import Share

Shares = tuple[tuple[tuple[int, ...], float], ...]


@dataclass(frozen=True)
class Proven:
    """Lower bounds on E_G, on its `separable=2` form, and on the entanglement depth."""

    lower_bound: float = 0.0
    genuine_lower_bound: float = 0.0
    depth: int = 1
    block: tuple[int, ...] = ()
    depths: tuple[int, ...] = ()
    #: On the relative entropy of entanglement; and the blocks behind it, with their estimates.
    bits: float = 0.0
    regions: Shares = ()

    def __or__(self, other: "Proven") -> "Proven":
        """All that the two prove together."""
        deeper = max(self, other, key=lambda each: (each.depth, len(each.block)))
        richer = max(self, other, key=lambda each: (each.bits, len(each.regions)))
        both = tuple(map(max, zip_longest(self.depths, other.depths, fillvalue=1)))
        return Proven(
            max(self.lower_bound, other.lower_bound),
            max(self.genuine_lower_bound, other.genuine_lower_bound),
            deeper.depth,
            deeper.block,
            both,
            richer.bits,
            richer.regions,
        )

    def among(self, kept: Sequence[int]) -> "Proven":
        """With each qubit's place in `kept` for its number."""
        place = {qubit: k for k, qubit in enumerate(kept)}
        return replace(
            self,
            block=tuple(place[qubit] for qubit in self.block),
            depths=self.depths and tuple(self.depths[qubit] for qubit in kept),
            regions=tuple((tuple(place[q] for q in own), bits) for own, bits in self.regions),
        )

    def fields(self, names: Sequence[int]) -> dict[str, Any]:
        """Those of a `Certificate` or an `Analysis`, whose qubits the user calls `names`."""
        # Of two qubits, any entanglement is genuine.
        of_all = max(self.genuine_lower_bound, self.lower_bound if len(names) == 2 else 0)
        genuine, depth = of_all > 0, min(self.depth, len(names))
        depths = np.array(self.depths or [1] * len(names))
        depths[list(self.block)] = depth
        # A product state is biseparable too.
        bound = max(self.lower_bound, self.genuine_lower_bound)
        regions = (Share(tuple(names[qubit] for qubit in own), bits) for own, bits in self.regions)
        return {
            "lower_bound": bound,
            "relative_entropy_lower_bound": max(self.bits, -math.log2(1 - bound) + 0.0),
            "regions": tuple(regions),
            "entangled": depth > 1,
            "genuine": genuine,
            "genuine_lower_bound": of_all,
            "depth": depth,
            "block": tuple(sorted(names if genuine else (names[qubit] for qubit in self.block))),
            "depth_by_qubit": tuple(depths.tolist()) if self.depths else (),
        }


def by_fidelity(
    ceilings: Ceilings, fidelity: float, estimate: float, *, sure: float | None = None
) -> Proven:
    """From a bound on the fidelity with a pure state. Only `sure` counts against a threshold."""
    found = _by_ceilings(ceilings, fidelity, sure)
    if found.depth < 2:
        return found
    bits, share = (in_bits(each, ceilings.product) for each in (fidelity, max(estimate, fidelity)))
    return replace(found, bits=bits, regions=((tuple(range(ceilings.qubits)), share),))


def by_relative_entropy(bits: float, most: float, regions: Shares) -> Proven:
    """From ⟨X⟩ ≥ `bits`, for an X ≤ `most` with ⟨2^X⟩ ≤ 1 on every separable state.

    The fidelity with such a state is at most ⟨h(X)⟩, where h = 1/(1 − d + d·2^X) for any d
    (Alberti). A falling line that lies above h bounds that by its height at `bits`.
    """
    if bits <= 0:
        return Proven(regions=regions)
    d, start = np.geomspace(1e-6, 0.5, 80)[:, None], np.linspace(0, min(bits, 20), 41)
    height = 1 / (1 - d + d * 2**start)
    slope = math.log(2) * d * 2**start * height**2
    last = 1 / (1 - d + d * 2 ** min(most, 900))
    lines = np.maximum(height - slope * (bits - start), last + slope * (most - bits))
    # A tangent lies above h only where h is concave, and that ends at half of its height.
    bound = 1 - float(lines[d * 2**start <= 1 - d].min())
    return Proven(max(bound, 1e-300), depth=2, bits=bits, regions=regions)


def by_pairs(bounds: Mapping[tuple[int, ...], float], qubits: int) -> Proven:
    """From bounds on the E_G that is left in pairs once their neighbours are measured."""
    best = max(bounds, key=bounds.__getitem__, default=None)
    if not (best and bounds[best]):
        return Proven()
    held = {qubit for pair, bound in bounds.items() if bound for qubit in pair}
    return Proven(bounds[best], 0, 2, best, tuple(1 + (qubit in held) for qubit in range(qubits)))


def _by_ceilings(ceilings: Ceilings, fidelity: float, sure: float | None) -> Proven:
    qubits, passed = ceilings.qubits, fidelity if sure is None else sure
    if passed <= ceilings.product or not (bound := 1 - by_neighbour(fidelity, ceilings.product)):
        return Proven()
    if qubits == 2:
        return Proven(bound, depth=2)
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
    found = Proven(blocks.lower_bound, genuine, max(blocks.depths), blocks.largest, blocks.depths)
    return replace(found, bits=blocks.bits, regions=blocks.regions)
