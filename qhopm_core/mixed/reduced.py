"""E_G of the reduced state of some sites."""

import math
from dataclasses import replace

from qhopm_core.classical import Options
from qhopm_core.classical.chain import ChainNetwork
from qhopm_core.classical.dense import DenseNetwork
from qhopm_core.classical.finding import Finding
from qhopm_core.classical.options import AUTO, Partition
from qhopm_core.classical.representation import represent
from qhopm_core.mixed.solver import find_mixed
from qhopm_core.states.density import MAX_SIDE, DensityState
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.states.preparers import StatePreparer, VectorState
from qhopm_core.states.reduced import of_chain, of_root
from qhopm_core.support.errors import InputError, shown


def find_reduced(state: StatePreparer, options: Options) -> Finding:
    """`find_mixed` on the sites in `keep`. Sites keep their numbers in the whole state."""
    keep = options.keep or []
    stored = isinstance(state, DensityState | VectorState | MatrixProductState)
    dims: tuple[int, ...] = state.dims if stored else (2,) * state.qubits  # type: ignore[attr-defined]
    _check(keep, dims, options.parties)
    parties = options.parties and [list(map(keep.index, party)) for party in options.parties]
    inner, held = replace(options, parties=parties), None
    if isinstance(state, DensityState):
        matrix = of_root(state.root(), dims, keep)
    else:
        held = represent(state, replace(options, parties=None))
        inner = replace(inner, representation=AUTO, max_bond=None)
        if isinstance(network := held.network, ChainNetwork):
            matrix = of_chain(network.tensors, [network.order.index(site) for site in keep])
        else:
            assert isinstance(network, DenseNetwork)
            matrix = of_root(network.vector, dims, keep)
    reduced = DensityState(
        matrix, dims=[dims[site] for site in keep], label=state.label, warnings=state.warnings
    )
    sites = f"site{'s' * (len(keep) > 1)} {', '.join(map(str, keep))}"
    reduced.reading = f"the reduced state of {sites} of {state.reading or len(dims)}"
    found = find_mixed(reduced, inner)

    def renumbered(partition: Partition) -> Partition:
        return tuple(tuple(keep[site] for site in group) for group in partition)

    settings = {**found.settings, "parties": options.parties}
    if held and held.mps:
        settings |= {"representation": "mps", "max_bond": held.max_bond}
    found = replace(
        found,
        partition=found.partition and renumbered(found.partition),
        mixture_partitions=found.mixture_partitions
        and tuple(map(renumbered, found.mixture_partitions)),
        settings=settings,
    )
    # Tracing sites out cannot increase the angle between the held state and the true one.
    return found.allowing_for(held) if held else found


def _check(keep: list[int], dims: tuple[int, ...], parties: list[list[int]] | None) -> None:
    if max(keep) >= len(dims):
        raise InputError(
            f"keep {shown(keep)} names site {max(keep)}, and the state has {len(dims)} sites. "
            f"Give numbers from 0 to {len(dims) - 1}."
        )
    if (side := math.prod(dims[site] for site in keep)) > MAX_SIDE:
        raise InputError(
            f"keep {shown(keep)} leaves a density matrix of dimension {shown(side)}; the limit is "
            f"{MAX_SIDE}, or {MAX_SIDE.bit_length() - 1} qubits. Keep fewer sites."
        )
    if parties and sorted(site for party in parties for site in party) != sorted(keep):
        raise InputError(
            f"parties {shown(parties)} does not match keep {shown(keep)}. Put each kept site in "
            "exactly one party, by its number in the whole state."
        )
