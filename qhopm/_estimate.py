"""`qhopm.estimate`: turns names into objects and hands them to the core."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, get_overloads, overload

from qhopm._backend import backend_of
from qhopm._keywords import check_keywords, defaults, repeatable
from qhopm._reading import read_state
from qhopm_backends.stand_in import stand_in
from qhopm_core import HadamardTestExecutor, Progress, Result
from qhopm_core.driving.driver import Build, run_on_backend
from qhopm_core.driving.dry_run import StandIn, dry_run
from qhopm_core.estimation.estimator import Estimator
from qhopm_core.estimation.options import DEFAULT_PRECISION
from qhopm_core.results.pending import Pending
from qhopm_core.results.plan import Plan
from qhopm_core.support.files import PathLike
from qhopm_core.support.values import switch


@overload
def estimate(state: object, *, dry_run: Literal[True], **options: Any) -> Plan: ...
@overload
def estimate(state: object, *, wait: Literal[False], **options: Any) -> Result | Pending: ...
@overload
def estimate(
    state: object,
    *,
    backend: object = "numpy",
    device: object = None,
    noise: object = None,
    mitigation: str | None = "none",
    precision: float = DEFAULT_PRECISION,
    precision_per_site: float = DEFAULT_PRECISION,
    max_shots: int | float | None = None,
    max_seconds: float | None = None,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
    dry_run: Literal[False] = False,
    wait: Literal[True] = True,
    scheme: str = "auto",
    shots: int | float | str = "auto",
    twirl: bool = True,
    starts: int | None = None,
    init: object = "auto",
    max_iterations: int | None = None,
    tolerance: float | None = None,
    update: str = "hopm",
    shift: float | None = None,
    read_as: str | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Result: ...
@repeatable
def estimate(state: object, **given: Any) -> Result | Plan | Pending:
    """Measure the geometric entanglement of `state` with QHOPM on a quantum backend.

    The geometric entanglement is E_G = 1 − λ², where λ is the state's largest overlap with a
    product state. QHOPM searches for that product state with measurements alone. A closer one may
    exist, so the value is an upper bound on E_G, up to its `stderr`. Check `reliable` before you
    use it.

    A value that is a name, such as "gauss-seidel", may be in any letter case, with a hyphen or an
    underscore. A count may be written as `1e5` or `100_000`. An option that changes nothing in a
    run, such as `precision` beside a number of `shots`, gets a warning.

    Args:
        state: A pure state of qubits. It may be a name such as "ghz:9", amplitudes with qubit 0 as
            the most significant bit, a file's path, OpenQASM text, or a circuit or state from
            Qiskit, PennyLane, Cirq, Stim, QuTiP, quimb or TeNPy. The manual's page on states lists
            every form.
        backend: What runs the circuits. It is "numpy" (the default), "qiskit", "pennylane", "mps",
            a plugin's name, or an executor object. `qhopm.backends()` lists the names.
        device: One of that backend's devices, by name or as the SDK's own object. By default the
            backend chooses.
        noise: The noise to simulate, which is none by default. Give "depolarizing:P" for an error
            of chance P after each gate; "readout:P" for a bit flip of chance P; "readout:P01,P10"
            for the chances that a 0 reads as 1 and a 1 as 0; both kinds joined by "+"; a fake
            device such as "fake_sherbrooke"; or a `NoiseModel`.
        mitigation: How to correct for noise. The default is "none". "readout" corrects readout
            errors. "zne" does that and also extrapolates the gate noise to zero, and is the one to
            use on a device. The paper's two methods are "depolarizing", which divides out a known
            error rate (give it as "depolarizing:P" if `noise` does not), and "reference", which
            measures the damping on a GHZ state.
        precision: The standard error of E_G that `shots="auto"` aims for. The default is 0.003.
        precision_per_site: The same target in bits a qubit, for a state of more than 12 qubits
            whose λ² is too small to measure by counting shots. The default is 0.003.
        max_shots: A cap on the shots of the whole run, calibration included. By default there is no
            cap.
        max_seconds: A cap on the billed device time, in seconds. By default there is no cap. It is
            refused if the backend cannot estimate its device time.
        seed: A whole number. The same seed repeats a run on a simulator. By default one is drawn,
            and recorded in the result's `settings`.
        checkpoint: The path of a file that saves the counts of every batch of circuits. If the run
            is interrupted, the same call resumes from that file. By default nothing is saved.
        dry_run: If true, run nothing, and return a `Plan` of what the run would cost.
        wait: If false, submit the next job and return a `Pending` while it is in the queue. The
            same call again takes the run further. This needs a `checkpoint`, and a backend that can
            fetch a job later. The command line's flag is `--no-wait`.

    Other Parameters:
        scheme: The kind of circuit. "textbook" is the paper's Hadamard test, and "hadamard" is that
            test with the state's own gates left uncontrolled. "direct" needs no ancilla. "parallel"
            needs none either, and measures the updates of all qubits in one job. The default,
            "auto", is "parallel" above 12 qubits or on a backend that bills, and "hadamard"
            otherwise.
        shots: The number of shots for each circuit, or "exact" for a simulator's exact
            probabilities. The default, "auto", takes as many as `precision` needs. With a number,
            the run takes at least the paper's ten iterations, or all of a smaller `max_iterations`,
            unless you give a `tolerance`.
        twirl: Whether "zne" puts random Pauli gates round the gates of a noisy device, which turns
            their coherent errors into random ones. It does by default. The command line's flag is
            `--no-twirl`.
        starts: The number of product states from which the search begins, up to 10,000. The default
            is 10, or 1 with `init="simulated"`. With `shots="exact"` the default is to add starts
            until the best value repeats. When the starts come from a fit, this is the most that are
            iterated.
        init: Where the starts come from. "fitted" takes the maxima of a state fitted to samples,
            "simulated" the classical solver's answer for the ideal state, "measured" the most
            frequent outcomes in a few bases, and "random" random product states. You may also give
            product states of n qubits, of shape (n, 2) or (starts, n, 2). The default, "auto", is
            "fitted" with `shots="auto"`, and otherwise depends on the shots and the number of
            qubits.
        max_iterations: The most iterations, each of which updates every qubit once. The default is
            40 with `shots="auto"`, 10 with a number of shots, and 200 with "exact".
        tolerance: A gain in λ² over one iteration counts as none if it exceeds the shot noise by
            less than this. The default is 1e-4, or 1e-13 with `shots="exact"`. With a number of
            shots or "exact", `tolerance=0` never stops early.
        update: The rule that updates a qubit. It is "hopm" (the default), "shifted" or
            "gauss-seidel".
        shift: The shift β of the "shifted" and "gauss-seidel" updates. The default is 0.1.
        read_as: How to read a table of numbers that could mean several states, such as "vector" or
            "blocks". The message about such a table names the choices. `classical` and `certify`
            take this option too.
        callback: A function that is called after each iteration with a `Progress`. That holds
            `iteration`, `max_iterations`, `entanglement`, `active_starts`, `shots_used` and
            `phase`.

    Returns:
        A `Result`. With `dry_run=True` it is a `Plan`, and with `wait=False` it is a `Pending`
        until the run has finished.

    Raises:
        InputError: If the state cannot be read, an option is unknown or out of range, or the
            backend cannot do what was asked.
        BackendError: If the backend fails during the run.

    Example:
        The W state of three qubits has E_G = 5/9.

        >>> result = qhopm.estimate("w:3", precision=0.01, seed=1)
        >>> result.reliable and abs(result.entanglement - 5 / 9) < 3 * result.stderr
        True

        This run takes exactly five iterations, and reports each one.

        >>> seen = []
        >>> result = qhopm.estimate(
        ...     "ring:4", shots="exact", max_iterations=5, tolerance=0, seed=1, callback=seen.append
        ... )
        >>> [progress.iteration for progress in seen]
        [1, 2, 3, 4, 5]
    """
    return run_estimate(state, given, stand_in)


def run_estimate(state: object, given: dict[str, Any], rehearse: StandIn | None) -> Any:
    """`estimate`, whose dry run rehearses on what `rehearse` gives."""
    options = with_defaults(given)
    run = estimator_for(state, options)
    if options["dry_run"]:
        return dry_run(*run, rehearse)
    return run_on_backend(
        *run, checkpoint=options["checkpoint"], wait=switch("wait", options["wait"])
    )


def with_defaults(given: dict[str, Any]) -> dict[str, Any]:
    """Every option of `estimate`, if `given` names no others."""
    options = defaults(estimate)
    check_keywords(estimate, [name for name in given if name not in options], given.get("callback"))
    return options | given


def estimator_for(
    state: object, options: dict[str, Any]
) -> tuple[Build[Result], HadamardTestExecutor, str]:
    """How to make the estimator, and the executor that it is for, with its name."""
    executor, where = backend_of(options["backend"], options["device"], options["noise"])
    read = read_state(state, read_as=options["read_as"])
    build = partial(Estimator, state=read, **where, given=options, callback=options["callback"])
    return build, executor, where["names"]["backend"]


# Editors show only overloads, so the defaults stand in the last one. This lets help() show it too.
vars(estimate)["__signature__"] = inspect.signature(get_overloads(estimate)[-1])
