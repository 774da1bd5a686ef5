"""`qhopm.certify`: turns names into objects and hands them to the core."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from qhopm._backend import backend_of
from qhopm._keywords import check_keywords, repeatable
from qhopm._reading import read_state
from qhopm._reading.physics.outcome_like import OutcomeLike
from qhopm_core import InputError
from qhopm_core.certifying.certifier import Certifier
from qhopm_core.driving import dry_run as rehearsal
from qhopm_core.driving.driver import run_on_backend
from qhopm_core.support.files import PathLike
from qhopm_core.support.values import switch


@repeatable
def certify(
    state: object,
    *,
    confidence: float | str = 0.95,
    keep: Sequence[int] | str | None = None,
    pairs: bool = False,
    backend: object = "numpy",
    device: object = None,
    noise: object = None,
    precision: float | str = 0.005,
    max_shots: int | float | str | None = None,
    max_seconds: float | str | None = None,
    read_as: str | None = None,
    seed: int | str | None = None,
    checkpoint: PathLike | None = None,
    dry_run: bool = False,
    wait: bool = True,
    **unknown: object,
) -> Any:
    """Prove that the mixed state which a backend makes for `state` is entangled, and how much.

    This gives lower bounds on the E_G of the state that was made, and on its relative entropy of
    entanglement, which grows with the number of qubits. They come from the fidelity with the ideal
    state, and above 10 qubits from small blocks of qubits. There is no mitigation. The bounds
    assume that the one-qubit gates which choose each basis are right, that the readout acts on each
    qubit alone, and that the state does not depend on the basis that follows it. Run it once, since
    the confidence does not hold if you repeat a run until it succeeds.

    Args:
        state: The ideal state, in any form that `estimate` takes. Above 10 qubits it should be a
            Clifford circuit, which may end in any one-qubit gates, or any shallow circuit.
        confidence: The bounds are false with a chance of at most 1 − `confidence`. The default is
            0.95.
        keep: Certify the state of these qubits alone, as [0, 1] or "0,1". The whole circuit runs,
            and the other qubits are ignored. By default all are kept.
        pairs: If true, also bound the E_G that is left in each coupled pair once its neighbours are
            measured. That about doubles the shots.
        backend: What runs the circuits, as for `estimate`. The default is "numpy".
        device: One of that backend's devices, as for `estimate`.
        noise: The noise to simulate, as for `estimate`. By default there is none.
        precision: The standard error of the fidelity to aim for. The default is 0.005. Above 10
            qubits a run takes about 3.5/precision² shots, so that it can certify blocks of
            qubits.
        max_shots: A cap on the shots of the whole run. A cap lowers the bound, but never makes it
            false. By default there is none.
        max_seconds: A cap on the billed device time, in seconds. By default there is none.
        read_as: How to read a table of numbers that could mean several states, as for `estimate`.
        seed: A whole number that repeats a run on a simulator. By default one is drawn and
            recorded.
        checkpoint: The path of a file that saves the counts, from which the same call resumes.
        dry_run: If true, run nothing, and return a `Plan` of what the run would cost.
        wait: If false, and with a `checkpoint`, submit the next job and return a `Pending` while it
            is in the queue.

    Returns:
        A `Certificate`, or else the `Plan` or `Pending` described above. A state that is not
        certified may still be entangled.

    Raises:
        InputError: If the state cannot be read, an option is unknown or out of
            range, or you ask for mitigation. Counts are refused too, since `analyze` takes those.
        BackendError: If the backend fails during the run.

    Example:
        >>> made = qhopm.certify("ghz:3", noise="depolarizing:0.01", seed=1)
        >>> made.entangled, 0.2 < made.lower_bound < 0.5
        (True, True)
    """
    if unknown.pop("mitigation", None) not in (None, "none"):
        raise InputError(
            "certify takes no mitigation, since it describes the state as it was made. "
            "Leave it out, or use qhopm estimate."
        )
    check_keywords(certify, unknown, None)
    read = read_state(state, read_as=read_as)
    if isinstance(read, OutcomeLike):
        raise InputError(
            f"{read.label} looks like measured counts or frequencies, and those of one basis "
            "cannot show entanglement. certify makes its own measurements: give it the circuit, "
            "with the backend and device that run it. For counts in several bases, use qhopm "
            "analyze. If these are amplitudes, normalise them."
        )
    executor, where = backend_of(backend, device, noise)
    build = partial(
        Certifier,
        state=read,
        **where,
        confidence=confidence,
        precision=precision,
        max_shots=max_shots,
        max_seconds=max_seconds,
        seed=seed,
        keep=keep,
        pairs=pairs,
    )
    run = build, executor, where["names"]["backend"]
    if dry_run:
        return rehearsal.dry_run(*run)
    return run_on_backend(*run, checkpoint=checkpoint, wait=switch("wait", wait))
