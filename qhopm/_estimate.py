"""`qhopm.estimate`: turns names into objects and hands them to the core."""

import inspect
from collections.abc import Callable
from typing import Any, Literal, get_overloads, overload

from qhopm._backend import take_backend
from qhopm._keywords import check_keywords, defaults
from qhopm._reading import read_state
from qhopm_backends.stand_in import stand_in
from qhopm_core import Progress, Result
from qhopm_core.estimation import estimator
from qhopm_core.estimation.planning import StandIn
from qhopm_core.results.plan import Plan
from qhopm_core.support.files import PathLike


@overload
def estimate(state: object, *, dry_run: Literal[True], **options: Any) -> Plan: ...
@overload
def estimate(
    state: object,
    *,
    backend: object = "numpy",
    device: object = None,
    noise: object = None,
    scheme: str = "hadamard",
    mitigation: str | None = "none",
    twirl: bool = True,
    shots: int | float | str = "auto",
    precision: float = 0.003,
    max_shots: int | float | None = None,
    max_seconds: float | None = None,
    update: str = "hopm",
    shift: float | None = None,
    starts: int | None = None,
    init: object = "auto",
    max_iterations: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    checkpoint: PathLike | None = None,
    dry_run: Literal[False] = False,
) -> Result: ...
def estimate(state: object, **given: Any) -> Result | Plan:
    """Measure the geometric entanglement of `state` with QHOPM on a quantum backend.

    The value is an upper bound on E_G, up to its `stderr`. Check `reliable` before using it.
    With `dry_run=True` nothing runs, and a `Plan` of the cost comes back instead.
    docs/api.md lists the options' values.

    >>> result = estimate("w:3", seed=1)
    >>> abs(result.entanglement - 5 / 9) < 3 * result.stderr
    True
    """
    return run_estimate(state, given, stand_in)


def run_estimate(state: object, given: dict[str, Any], rehearse: StandIn | None) -> Result | Plan:
    """`estimate`, whose dry run rehearses on what `rehearse` gives."""
    options = defaults(estimate)
    check_keywords(estimate, [name for name in given if name not in options], given.get("callback"))
    options |= given
    where = take_backend(options)
    running = {name: options.pop(name) for name in ("callback", "checkpoint", "dry_run")}
    return estimator.estimate(
        read_state(state), **where, **running, given=options, stand_in=rehearse
    )


# Editors show only overloads, so the defaults stand in the last one. This lets help() show it too.
vars(estimate)["__signature__"] = inspect.signature(get_overloads(estimate)[-1])
