"""`qhopm.classical`: reads the state and the options for the classical solvers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qhopm._keywords import check_keywords, repeatable
from qhopm._reading import read_state
from qhopm_core.classical import Options
from qhopm_core.classical.options import AUTO
from qhopm_core.results.result import Progress, Result
from qhopm_core.solvers import solve_classically
from qhopm_core.states.density import DensityState


@repeatable
def classical(
    state: Any,
    *,
    starts: int | str | None = None,
    init: Any = AUTO,
    update: str | None = None,
    shift: float | str | None = None,
    max_iterations: int | str | None = None,
    tolerance: float | str | None = None,
    seed: int | str | None = None,
    callback: Callable[[Progress], object] | None = None,
    dims: Sequence[int] | str | None = None,
    read_as: str | None = None,
    parties: Sequence[Sequence[int]] | str | None = None,
    separable: int | str | None = None,
    producible: int | str | None = None,
    keep: Sequence[int] | str | None = None,
    representation: str = AUTO,
    max_bond: int | str | None = None,
    gap: float | str | None = None,
    budget: float | str | None = None,
    **unknown: object,
) -> Result:
    """Compute the geometric entanglement of `state` with classical HOPM, without shots.

    The higher-order power method (HOPM) searches for the product state that is closest to `state`.
    The result's `entanglement` belongs to the best one found, so the true E_G is at most that. It
    is at least the result's `lower_bound`, and `proven` is true when the two meet. Every option
    also takes the text that you would give on the command line.

    Args:
        state: Any state that `estimate` takes, or a state of qudits, a density matrix, or an
            infinite chain from `mps_state`.
        gap: Work until `entanglement − lower_bound` is at most this, which may be as small as
            1e-10. On a long or infinite chain it is in bits a site. By default the solver spends
            only a little work on the lower bound.
        budget: The most work to spend on reaching `gap`, in rough seconds of one core. The default
            is 120. It also limits the search over partitions, and its default is 10 for that search
            without a `gap`. For a density matrix it limits the search too, and needs no `gap`.
        dims: The dimension of each site of an array, as (3, 3, 3) or "3,3,3". The first site is the
            most significant. By default the sites are qubits.
        parties: The sites of each party, as [[0, 1], [2, 3]], "0,1;2,3" or "0,1|2,3". By default
            each site is a party.
        separable: Measure the distance to states that split into this many groups of parties,
            whichever the groups are. For n parties it runs from 2 to n, and 2 gives the generalised
            geometric measure. The result's `partition` names the best groups, and its
            `product_state` has a factor for each.
        producible: The same, for states whose groups each hold at most this many parties. It runs
            from 1 to n − 1.
        keep: Take the reduced state of these sites, in this order, as [0, 1] or "0,1". `parties`
            and `partition` still use the sites' numbers in the whole state.
        seed: A whole number that repeats the run. By default one is drawn, and recorded in the
            result's `settings`.

    Other Parameters:
        starts: The number of product states from which the search begins. By default starts are
            added until the best value is proven or has often been repeated.
        init: Where the starts come from. It is "auto" (the default), "random", "measured" for
            samples of the state, or product states shaped like a result's `product_state`.
        update: "hopm", "shifted" or "gauss-seidel". By default HOPM is accelerated by
            extrapolation. If you name an update, or give product states as `init`, the paper's
            Algorithm 1 runs as written.
        shift: The shift β of the "shifted" and "gauss-seidel" updates. The default is 0.1.
        max_iterations: The most iterations for one start, each of which updates every party once.
            The default is 5,000.
        tolerance: A start stops when λ changes by less than this fraction in an iteration. The
            default is 1e-12, and with 0 no start stops early.
        callback: A function that is called with a `Progress` after each iteration. While a bound is
            being proved, that holds the `lower_bound` so far. The default search runs its starts in
            rounds, and counts the iterations from 1 in each.
        read_as: How to read a table of numbers that could mean several states. The message about
            such a table names the choices.
        representation: How to hold the state. It is "auto" (the default), "dense" for a vector, or
            "mps" for a matrix product state.
        max_bond: The cap on the bond dimension of a matrix product state. The default is 64. Giving
            it selects "mps".

    Returns:
        A `Result`. Check `reliable` before you use its `entanglement`.

    Raises:
        InputError: If the state cannot be read or is too large, or an option is unknown, out of
            range or does not apply to this state.

    Example:
        >>> result = qhopm.classical("ghz:4", seed=1)
        >>> round(result.entanglement, 9), result.proven
        (0.5, True)
        >>> qhopm.classical("w:4", separable=2, seed=1).partition
        ((0,), (1, 2, 3))
    """
    check_keywords(classical, unknown, callback)
    options = Options.parse(
        starts=starts,
        init=init,
        update=update,
        shift=shift,
        max_iterations=max_iterations,
        tolerance=tolerance,
        seed=seed,
        callback=callback,
        parties=parties,
        separable=separable,
        producible=producible,
        keep=keep,
        representation=representation,
        max_bond=max_bond,
        gap=gap,
        budget=budget,
        threads=_two_threads,
    )
    read = read_state(state, dims=dims, read_as=read_as)
    if not (options.keep or isinstance(read, DensityState)):
        options.refuse_idle_budget()
    return solve_classically(read, options)


@contextmanager
def _two_threads() -> Iterator[int]:
    """Share BLAS's threads between two of ours, which then keep the cores busy between products."""
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    threads = max((pool["num_threads"] for pool in blas.info()), default=1)
    with blas.limit(limits=max(threads // 2, 1)):
        yield min(threads, 2)
