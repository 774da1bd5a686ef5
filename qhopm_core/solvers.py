"""Which classical solver takes which state and options."""

from collections.abc import Callable
from typing import Any

from qhopm_core.classical.chains.blocked import find_by_blocks, has_wide_blocks
from qhopm_core.classical.chains.infinite import find_infinite
from qhopm_core.classical.finding import Finding
from qhopm_core.classical.options import Options
from qhopm_core.classical.partitions.solver import find_pure
from qhopm_core.classical.structured import (
    find_by_stabilisers,
    find_symmetric,
    is_symmetric,
    may_be_stabilised,
)
from qhopm_core.mixed import find_mixed, find_reduced
from qhopm_core.results.result import Result
from qhopm_core.states.density import DensityState
from qhopm_core.states.infinite import InfiniteChain
from qhopm_core.states.preparers import StatePreparer

_Suits = Callable[[StatePreparer, Options], object]
_Solver = Callable[[Any, Options], Finding]

# The first that suits is used.
_SOLVERS: tuple[tuple[_Suits, _Solver], ...] = (
    (lambda state, options: isinstance(state, InfiniteChain), find_infinite),
    (lambda state, options: options.keep, find_reduced),
    (lambda state, options: isinstance(state, DensityState), find_mixed),
    (has_wide_blocks, find_by_blocks),
    (is_symmetric, find_symmetric),
    (may_be_stabilised, find_by_stabilisers),
    (lambda state, options: True, find_pure),
)


def solve_classically(state: StatePreparer, options: Options) -> Result:
    """The geometric entanglement of any state, from above, with a proven lower bound."""
    find = next(solver for suits, solver in _SOLVERS if suits(state, options))
    return find(state, options).result()
