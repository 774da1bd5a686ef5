"""`qhopm.Run`: `estimate` with the caller in the backend's place."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qhopm._estimate import estimator_for, with_defaults
from qhopm._keywords import from_settings, with_source
from qhopm._reading import read_state
from qhopm_core import (
    Batch,
    Capabilities,
    Circuit,
    CircuitState,
    HadamardTestExecutor,
    InputError,
    Result,
    StatePreparer,
)
from qhopm_core.driving.caller import CallerRun
from qhopm_core.execution.executor import Counts
from qhopm_core.support.errors import shown
from qhopm_core.support.limits import check_qubits
from qhopm_core.support.values import plain_name, switch, whole_number

# The numpy backend cannot describe a device that is much wider.
_DENSE_QUBITS = 26
# What an apparatus that makes the state itself can do. The first of each is its default.
_WITHOUT_A_CIRCUIT = {
    "scheme": ("parallel", "direct", "auto"),
    "mitigation": ("none", "readout"),
    "init": ("auto", "fitted", "measured", "random"),
}


class Apparatus(HadamardTestExecutor):
    """Describes a device that takes any job whole, with its folds and twirls written out."""

    def __init__(self, mitigation: object) -> None:
        self.capabilities = Capabilities(seeded=False, noisy=_word(mitigation) == "zne")

    def run(self, batch: Batch) -> Counts:
        raise InputError("An apparatus only describes a device. Run its batches yourself.")

    def run_together(self, batches: Sequence[Batch]) -> list[Counts]:
        return [self.run(batch) for batch in batches]


class Run:
    """A run of `estimate` in which you carry out the measurements yourself.

    Call `ask` for the next job, run its circuits, and hand the counts to `tell`. Repeat until `ask`
    gives an empty list, and then call `result`. With the same seed and outcomes, the result is
    exactly that of `estimate`.

    Args:
        state: The state, in any form that `estimate` takes. The circuits then include its gates.
            Leave it out if your apparatus makes the state itself.
        qubits: The number of qubits of an apparatus that makes the state itself. The circuits then
            hold only the rotations that come between the state and a measurement of every qubit in
            Z. The scheme must be "parallel" (the default) or "direct", the mitigation "none" or
            "readout", and `init` cannot be "simulated".
        **options: The options of `estimate`, except `dry_run` and `wait`. A `backend` only
            describes the device, and is never run. With a `checkpoint` the process may end at any
            point, and a new `Run` with the same arguments continues from there.

    Raises:
        InputError: Unless exactly one of `state` and `qubits` is given, or if the state or an
            option cannot be used.

    Example:
        A simulated Bell pair, whose E_G is 1/2, stands in for the laboratory here.

        >>> rng = np.random.default_rng(1)
        >>> def measure(circuit, shots):
        ...     vector = np.array([1, 0, 0, 1]) / np.sqrt(2)
        ...     for gate in circuit.gates:
        ...         vector = gate.apply(vector)
        ...     drawn = rng.multinomial(shots, np.abs(vector) ** 2)
        ...     return dict(zip(["00", "01", "10", "11"], drawn))
        >>> run = qhopm.Run(qubits=2, precision=0.01, seed=1)
        >>> while batches := run.ask():
        ...     run.tell([[measure(c, batch.shots) for c in batch.circuits()] for batch in batches])
        >>> abs(run.result().entanglement - 0.5) < 3 * run.result().stderr
        True
    """

    def __init__(self, state: object = None, *, qubits: int | str | None = None, **options: Any):
        if "method" in options:
            state, options = _repeated(state, qubits, options)
        self._source = state, {"read_as": options.get("read_as")}
        self._own = {} if qubits is None else {"qubits": whole_number("qubits", qubits)}
        for name in options.keys() & {"dry_run", "wait"}:
            raise InputError(
                f"A Run submits nothing, so it takes no {name} option. Call estimate for that."
            )
        if (state is None) == (qubits is None):
            raise InputError(
                "Give a state, or qubits=n for an apparatus that makes the state itself, and not "
                "both."
            )
        with_defaults(options)
        read = (
            read_state(state, read_as=options.get("read_as"))
            if qubits is None
            else _no_circuit(qubits, options)
        )
        described = any(options.get(name) is not None for name in ("backend", "device", "noise"))
        # The numpy backend would be told to fold, where a caller needs the folds written out.
        folds = _word(options.get("mitigation")) == "zne"
        if not described and (qubits is not None or folds or read.qubits > _DENSE_QUBITS):
            options["backend"] = Apparatus(options.get("mitigation"))
        options = with_defaults(options)
        self._run = CallerRun(*estimator_for(read, options), options["checkpoint"])

    def ask(self) -> list[Batch]:
        """Give the next job. The same job is given again until `tell` has its outcomes.

        Returns:
            A list of `Batch` objects, which is empty once the run has finished. Run each of
            `batch.circuits()` for `batch.shots` shots. If `batch.calibrates` is set, the batch
            calibrates the readout, so apply it to |0…0⟩ and not to your state.
        """
        return self._run.ask()

    def tell(self, outcomes: Sequence[Counts], *, force: bool = False) -> None:
        """Hand over the outcomes of the job that `ask` gave.

        Args:
            outcomes: One entry for each batch, as an executor's `run_together` returns them. An
                entry holds one `{bit string: count}` for each of the batch's circuits. Character k
                of a bit string is qubit `batch.circuit.measured[k]`. A circuit may have fewer shots
                than were asked for. The result then says so, and its error allows for them.
            force: Record the outcomes even if their bits seem to be reversed, inverted or stuck.

        Raises:
            InputError: If the outcomes do not fit the job, no job was asked for, or they repeat an
                earlier job's counts exactly; or if no state explains them, but one would with the
                bits reversed or inverted; or if a qubit seems stuck at one bit. The run is then
                left unchanged.
        """
        self._run.tell(outcomes, force=switch("force", force))

    def result(self) -> Result:
        """Give the `Result` that `estimate` would return for the same outcomes.

        Raises:
            InputError: If the run has not finished.
        """
        found = with_source(self._run.result(), *self._source)
        return replace(found, settings={**found.settings, **self._own})


def _repeated(state: object, qubits: object, settings: dict[str, Any]) -> tuple[object, dict]:
    """The state and the options that a result's settings stand for."""
    own = () if qubits is None and isinstance(state, str) else (state if qubits is None else None,)
    (state,), options = from_settings("estimate", own, {"state": state, **settings})
    if options.get("backend") == Apparatus.__name__:
        del options["backend"]
    return state, options


def _word(value: object) -> object:
    return plain_name(value) if isinstance(value, str) else None


def _no_circuit(qubits: object, options: dict[str, Any]) -> StatePreparer:
    """An empty circuit, once `options` are known to need no other."""
    check_qubits(count := whole_number("qubits", qubits), "The apparatus")
    for name, allowed in _WITHOUT_A_CIRCUIT.items():
        if _word(value := options.setdefault(name, allowed[0])) not in (None, *allowed):
            raise InputError(
                f"{name}={shown(value)} needs the circuit that makes the state, and this run has "
                f"only qubits={count}. Give the circuit, or choose from: {', '.join(allowed)}."
            )
    if _word(options["scheme"]) == "auto":
        options["scheme"] = "parallel"
    return CircuitState(Circuit(count, []), label="the apparatus's state")
