"""Chains whose parties are blocks of sites."""

import math
from dataclasses import replace

from qhopm_core.classical.finding import Finding
from qhopm_core.classical.options import Options
from qhopm_core.classical.representation import represent
from qhopm_core.classical.solver import find
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.states.mps_blocks import written_out
from qhopm_core.states.preparers import StatePreparer, VectorState

# Parties of at most this dimension are quick to merge as they are.
_SMALL_PARTY = 16


def find_by_blocks(state: StatePreparer, options: Options) -> Finding:
    """Search only the part of each party's space that the state reaches."""
    held = represent(state, options, narrow=True)
    found = find(state, options, held=held)
    if not held.blocks:
        return found
    return replace(found, factors=written_out(held.blocks, [*found.factors]), has_angles=False)


def has_wide_blocks(state: StatePreparer, options: Options) -> bool:
    """Whether the parties of a pure state are runs of sites, and some too large to merge."""
    # Algorithm 1, and the user's own starts, work in the parties' whole spaces.
    if not options.parties or options.partitioned or options.rule:
        return False
    if isinstance(state, VectorState):
        return False
    dims = state.dims if isinstance(state, MatrixProductState) else (2,) * state.qubits
    parties = options.partition(len(dims))
    runs = all(max(party) - min(party) < len(party) for party in parties)
    return runs and any(math.prod(dims[s] for s in party) > _SMALL_PARTY for party in parties)
