"""Which regions to measure, and how often to measure each block in each basis."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import IDENTITY
from qhopm_core.algebra.tensors import on_each_axis, pauli_coefficients
from qhopm_core.certifying.dense import tuned_shares
from qhopm_core.certifying.packing import (
    Graph,
    Region,
    are_compatible,
    blocks_in,
    in_rounds,
    neighbours_of,
    packed,
    regions_of,
)
from qhopm_core.certifying.regions import operators
from qhopm_core.certifying.regions.learning import Learner, widest_region
from qhopm_core.certifying.regions.model import Model, usual_frames
from qhopm_core.certifying.regions.states import USUAL_SPIN, states_of
from qhopm_core.circuits.circuit import Circuit
from qhopm_core.circuits.connectivity import couplings_of
from qhopm_core.execution.outcomes import unpack
from qhopm_core.measuring.basis_counts import BasisCounts

#: Each border doubles the operators to fit.
MOST_BORDERS = 8
#: The most qubits in a block: of a chain, whose blocks are few, and of any other graph.
LARGEST_IN_A_CHAIN, LARGEST = 5, 4
# Steps of the fit that ranks a region, and the outcomes of its borders that are tried.
_RANKING_STEPS, _RANKING_OUTCOMES, _TUNING_OUTCOMES = 14, 2, 8
# A block must promise this many bits to be worth its noise.
_LEAST_GAIN = 0.003
# A border that is tied by more bits than this is never left out.
_WEAK_TIE = 0.35
# This share of the rows draws a block's basis uniformly, in case the device differs from the plan.
_UNIFORM = 0.25
# Fixed borders and tuned bases are worth about this many times the shots in random bases.
_FIXED_BORDERS = 5


@dataclass(frozen=True)
class Layout:
    """Regions that are measured at once."""

    regions: list[Region]
    #: For each block, the chance of each of its 3ᵏ bases, with X, Y and Z as digits.
    shares: list[np.ndarray]
    #: For each qubit, the unitary that takes X, Y and Z to its own axes.
    frames: np.ndarray

    def __post_init__(self) -> None:
        if not are_compatible(self.regions):
            raise ValueError("its regions overlap")

    @classmethod
    def uniform(cls, regions: list[Region], frames: np.ndarray) -> "Layout":
        """In which every basis is as likely."""
        return cls(regions, [shares_for(None, len(each.block)) for each in regions], frames)

    def saved(self) -> dict[str, Any]:
        """For a checkpoint."""
        regions = [(region.block, region.borders) for region in self.regions]
        return {"regions": regions, "shares": self.shares, "frames": self.frames}

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> "Layout":
        """From what `saved` gave."""
        regions = [Region(tuple(block), tuple(borders)) for block, borders in saved["regions"]]
        return cls(regions, saved["shares"], saved["frames"])


def shares_for(weights: np.ndarray | None, qubits: int) -> np.ndarray:
    """Those that suit an operator whose Pauli strings have these sizes, if that is known."""
    uniform = np.full(3**qubits, 3.0**-qubits)
    if weights is None or not weights[1:].any():
        return uniform
    return _UNIFORM * uniform + (1 - _UNIFORM) * tuned_shares(weights, qubits)


def restricted(graph: Graph, kept: Collection[int]) -> Graph:
    """With no edge to a qubit that is not kept."""
    return [
        {other: weight for other, weight in near.items() if other in kept and qubit in kept}
        for qubit, near in enumerate(graph)
    ]


def predicted_layout(model: Model, kept: Collection[int], rng: np.random.Generator) -> Layout:
    """The packing that promises most, under the usual noise."""
    graph = restricted(model.graph, kept)
    largest = LARGEST if max(map(len, graph)) > 2 else LARGEST_IN_A_CHAIN
    regions = [
        region
        for block in blocks_in(graph, largest)
        for region in regions_of(graph, block, MOST_BORDERS)
        if len(region.borders) == MOST_BORDERS or _has_its_strong_borders(graph, region)
    ]
    gains = _gains([_sampled(model, region, _RANKING_OUTCOMES, rng) for region in regions])
    chosen, shares = [regions[k] for k in packed(regions, gains - _LEAST_GAIN, graph)], []
    for region in chosen:
        chances, coefficients = _sampled(model, region, _TUNING_OUTCOMES, rng)
        scores = operators.witnesses(states_of(coefficients), steps=_RANKING_STEPS)
        shares.append(
            shares_for(np.sqrt(chances @ pauli_coefficients(scores) ** 2), len(region.block))
        )
    return Layout(chosen, shares, model.frames)


def learned_layout(counts: BasisCounts, kept: list[int], rng: np.random.Generator) -> Layout:
    """The packing that promises most, from counts of all the qubits in random bases."""
    own = counts.columns(kept)
    learner, regions, shares = Learner(own, None, rng), [], []
    for region, _, sizes in learner.chosen(widest_region(own), _FIXED_BORDERS):
        regions.append(
            Region(*(tuple(kept[q] for q in part) for part in (region.block, region.borders)))
        )
        shares.append(shares_for(sizes, len(region.block)))
    frames = np.tile(IDENTITY, (counts.qubits, 1, 1))
    frames[kept] = learner.frames
    return Layout(regions, shares, frames)


def pair_layouts(circuit: Circuit, model: Model | None, kept: Collection[int]) -> list[Layout]:
    """Every coupled pair is in one of them, with its neighbours as borders."""
    pairs = [pair for pair in couplings_of(circuit) if pair[0] in kept and pair[1] in kept]
    coupled: list[dict[int, float]] = [{} for _ in range(circuit.qubits)]
    for a, b in pairs:
        coupled[a][b] = coupled[b][a] = 1.0
    graph = coupled if model is None else restricted(model.graph, kept)
    rounds = in_rounds([Region(pair, neighbours_of(graph, pair)[:MOST_BORDERS]) for pair in pairs])
    if model is None:
        return [Layout.uniform(regions, usual_frames(circuit)) for regions in rounds]

    def shares(region: Region) -> np.ndarray:
        ideal = model.coefficients(region)
        return shares_for(None if ideal is None else np.linalg.norm(ideal, axis=0), 2)

    return [Layout(regions, list(map(shares, regions)), model.frames) for regions in rounds]


def _has_its_strong_borders(graph: Graph, region: Region) -> bool:
    ties = (tie for qubit in region.block for tie in graph[qubit].items())
    return all(other in region.qubits or weight < _WEAK_TIE for other, weight in ties)


def _sampled(
    model: Model, region: Region, most: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Chances and coefficients: of all the borders' outcomes, or of a sample if they are many."""
    count = len(region.borders)
    if 2**count <= max(most, 4):
        found = model.after(region, unpack(np.arange(2**count), count), spin=USUAL_SPIN)
        return found[:, 0] / found[:, 0].sum(), found
    # Each border reads 1 in about its share of the sample.
    draws = (
        rng.permuted(np.tile(np.arange(most), (count, 1)), axis=1).T + rng.random(count)
    ) / most
    outcomes = (draws < model.chances_of_one(region)).astype(np.uint8)
    return np.full(most, 1 / most), model.after(region, outcomes, spin=USUAL_SPIN)


def _gains(samples: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """In bits. States that differ only by one-qubit gates or by their order are fitted once."""
    gains = np.zeros(len(samples))
    for size in {coefficients.shape[1] for _, coefficients in samples}:
        own = [k for k, sample in enumerate(samples) if sample[1].shape[1] == size]
        chances, rows = (np.concatenate([samples[k][part] for k in own]) for part in (0, 1))
        rows = rows / rows[:, :1]
        by_support = np.array([[1.0, 0, 0, 0], [0, 1, 1, 1]])
        marks = np.sort(on_each_axis(by_support, rows**2, size.bit_length() // 2)).round(3)
        _, firsts, which = np.unique(marks, axis=0, return_index=True, return_inverse=True)
        states = states_of(rows[firsts])
        found = operators.means(states, operators.witnesses(states, steps=_RANKING_STEPS))
        owners = np.repeat(own, [len(samples[k][0]) for k in own])
        np.add.at(gains, owners, chances * found[which.ravel()] / np.log(2))
    return gains
