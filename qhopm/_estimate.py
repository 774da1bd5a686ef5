"""`qhopm.estimate`: turns names into objects and hands them to the core."""

import inspect
from collections.abc import Callable
from typing import Any, Literal, get_overloads, overload

from qhopm._keywords import check_keywords, defaults
from qhopm._reading import read_state
from qhopm_backends import registry
from qhopm_backends.stand_in import stand_in
from qhopm_core import BackendError, HadamardTestExecutor, InputError, NoiseModel, Progress, Result
from qhopm_core.estimation import estimator
from qhopm_core.estimation.planning import StandIn
from qhopm_core.execution.dispatch import overrides
from qhopm_core.execution.noise import UniformNoise
from qhopm_core.results.plan import Plan
from qhopm_core.support.errors import shown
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
    backend, device, noise = (options.pop(name) for name in ("backend", "device", "noise"))
    running = {name: options.pop(name) for name in ("callback", "checkpoint", "dry_run")}
    name, executor = registry.create_executor(backend, device=device)
    model = registry.noise_model(noise)
    if model is not None:
        executor = _with_noise(executor, name, model)
    names = {
        "backend": name,
        "device": device_name(getattr(backend, "device", device), executor),
        "noise": _noise_name(noise, model),
    }
    running |= {"noise": model, "names": names, "given": options, "stand_in": rehearse}
    return estimator.estimate(read_state(state), executor, **running)


def billed_plan(state: object, given: dict[str, Any]) -> Plan | None:
    """The plan of an uncapped run on a device that bills, and otherwise None."""
    options = defaults(estimate) | given
    if options["dry_run"] or (options["max_shots"], options["max_seconds"]) != (None, None):
        return None
    _, executor = registry.create_executor(options["backend"], device=options["device"])
    # A simulator costs nothing, even with a device's noise.
    if options["noise"] is not None or not overrides(executor, "billed_seconds"):
        return None
    plan = run_estimate(
        state,
        given | {"dry_run": True},
        lambda experiment, noise: stand_in(experiment, noise) if experiment.runner.bills else None,
    )
    return plan if isinstance(plan, Plan) and plan.device_seconds is not None else None


# Editors show only overloads, so the defaults stand in the last one. This lets help() show it too.
vars(estimate)["__signature__"] = inspect.signature(get_overloads(estimate)[-1])


def _with_noise(
    executor: HadamardTestExecutor, name: str, model: NoiseModel
) -> HadamardTestExecutor:
    try:
        noisy = executor.with_noise(model)
    except InputError as refusal:
        raise InputError(str(refusal).replace("This backend", f"Backend {name!r}")) from refusal
    if not isinstance(noisy, HadamardTestExecutor):
        raise BackendError(f"with_noise of backend {name!r} gave {shown(noisy)}, not an executor.")
    return noisy


def _noise_name(given: object, model: NoiseModel | None) -> str | None:
    """One spelling for each of our models; for a plugin's, the text that names it."""
    if model is None:
        return None
    ours = isinstance(model, UniformNoise) or model.device
    return given if isinstance(given, str) and not ours else str(model)


def device_name(device: object, executor: object = None) -> str | None:
    """What to record for a device that may be an SDK's object, or a way to reach one."""
    if device is None or isinstance(device, str | int):
        return None if device is None else str(device)
    known = getattr(executor, "device", None)
    return str(getattr(device, "name", known if isinstance(known, str) else type(device).__name__))
