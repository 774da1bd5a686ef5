"""The interface that a backend implements."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass

import numpy as np

from qhopm_core.circuits.circuit import Circuit
from qhopm_core.circuits.lowering import lower
from qhopm_core.execution.noise import NoiseModel
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.values import whole_number

#: {bit string: count} for each row, or the same as a (rows, 2^m) array or as `Outcomes`.
Counts = Sequence[Mapping[str, float]] | np.ndarray | Outcomes
_NOISE_KINDS = ("depolarizing", "readout", "device")


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a backend can do besides sampling. qhopm checks these before it spends a shot.

    Attributes:
        exact: The backend returns probabilities when `Batch.shots` is None. Default False.
        noise: The kinds of noise that `with_noise` applies, as a tuple of any of "depolarizing",
            "readout" and "device". qhopm refuses a run with any other kind. Default ().
        folding: The backend applies `Batch.fold` after it compiles. If False (the default), qhopm
            folds the circuit before the backend sees it.
        twirling: The backend applies `Batch.twirl` after it compiles. If False (the default), qhopm
            twirls the circuit before the backend sees it.
        vectors: The backend starts from `Circuit.initial` when that is set, so qhopm need not turn
            a state vector into gates. Default False.
        seeded: `Batch.seed` fixes the outcomes. Default True; hardware sets it to False.
        noisy: The backend has noise of its own, as hardware does. Unmitigated runs then warn, qhopm
            guards against a device's faults, and the conformance suite allows for the noise.
            Default False.
        simulated: The backend is a simulator, with or without noise. Its certificates say so in
            their first line. Default False.
        retrievable: The backend has `submit`, and a later process can fetch a job from what the
            journal holds. `wait=False` needs this. Default False.
        max_qubits: The widest circuit that can run. Wider ones are refused. Default None, for no
            limit.
        max_shots: The most shots for one row of a batch. qhopm splits its work to fit. Default
            None.
        max_circuits: The most rows in one batch. qhopm splits its work to fit. Default None.

    Raises:
        InputError: If `noise` names another kind, or `max_shots` or `max_circuits` is neither None
            nor a positive whole number.

    Example:
        >>> hardware = qhopm.Capabilities(noisy=True, seeded=False, max_shots=4000)
        >>> hardware.exact, hardware.max_shots
        (False, 4000)
    """

    exact: bool = False
    noise: tuple[str, ...] = ()
    folding: bool = False
    twirling: bool = False
    vectors: bool = False
    seeded: bool = True
    noisy: bool = False
    simulated: bool = False
    retrievable: bool = False
    max_qubits: int | None = None
    max_shots: int | None = None
    max_circuits: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.noise, str) or not set(self.noise) <= set(_NOISE_KINDS):
            raise InputError(
                f"Capabilities.noise is a tuple from {_NOISE_KINDS}, not {shown(self.noise)}."
            )
        for name in ("max_shots", "max_circuits"):
            if (limit := getattr(self, name)) is not None:
                checked = whole_number(f"Capabilities.{name}", limit, also="None or ")
                object.__setattr__(self, name, checked)


@dataclass(frozen=True, kw_only=True, eq=False)
class Batch:
    """One circuit, to be run `shots` times for each row of angles in `values`.

    qhopm makes batches and passes them to an executor, which must not change them.

    Attributes:
        circuit: The `Circuit`. Each `Rotation` in it takes its angles from a row of `values`.
        values: The angles in radians, of shape (rows, circuit.slots, 3).
        shots: The number of shots for each row. None asks for exact probabilities, and is sent only
            to a backend that declares `exact`.
        seed: An integer from 1 to 2³¹ − 1, new for each batch. Seed one generator with it for the
            whole batch, because rows must not share shot noise.
        fold: An odd number, usually 1 (the default), 3 or 5. Run each compiled gate G as G, as
            G·G†·G, and so on. It is above 1 only if the backend declares `folding`.
        twirl: If True, put random Pauli gates round every copy of each compiled two-qubit gate.
            Draw them anew for each row, so that each block of 16 rows gives each copy every pair of
            Paulis once. It is set only if the backend declares `twirling`. Default False.
        calibrates: On a readout calibration, the circuit whose physical qubits must be measured.
            Otherwise None. Ignore it if your compiler never moves qubits.
        focus: None, or a tuple of qubits as a hint that you may ignore. A shot matters only if
            every measured qubit outside `focus` reads 0. The other shots may all be reported as any
            one outcome that has a 1 outside `focus`.
        max_ones: None, or a hint that you may ignore. A shot matters only if it has at most this
            many 1s. The other shots may be reported as all 1s.
        max_seconds: The device time, in seconds, that the user's `max_seconds` still allows, or
            None. Pass it on if your service can enforce a limit.

    Example:
        >>> circuit = qhopm.Circuit(1, [qhopm.Rotation(0, 0)], measured=(0,))
        >>> values = np.array([[[0, 0, 0]], [[0, np.pi, 0]]])  # leave the qubit, then flip it
        >>> batch = qhopm.Batch(circuit=circuit, values=values, shots=100, seed=1)
        >>> [round(abs(bound.simulate()[1])) for bound in batch.circuits()]
        [0, 1]
    """

    circuit: Circuit
    values: np.ndarray
    shots: int | None
    seed: int
    fold: int = 1
    twirl: bool = False
    calibrates: Circuit | None = None
    focus: tuple[int, ...] | None = None
    max_ones: int | None = None
    max_seconds: float | None = None

    def circuits(self) -> Iterator[Circuit]:
        """Yield the circuit with each row's angles filled in, for an SDK that has no parameters."""
        return (self.circuit.bind(row) for row in self.values)


@dataclass(frozen=True, eq=False)
class Request:
    """A `Batch` that still lacks its shots and seed."""

    circuit: Circuit
    values: np.ndarray
    fold: int = 1
    calibrates: Circuit | None = None
    focus: tuple[int, ...] | None = None
    #: How many times each row runs, if not once. Its counts come back added up.
    copies: tuple[int, ...] | None = None
    #: Whether, in a twirled run, a row's shots are shared among several twirls.
    averaged: bool = True
    max_ones: int | None = None
    #: Whether the run can go on if some rows lose all their shots.
    spares_rows: bool = False

    @property
    def rows(self) -> int:
        """The circuits that it takes."""
        return sum(self.copies) if self.copies else len(self.values)


#: A request and its shots a circuit, or None for probabilities.
Order = tuple[Request, int | None]


@dataclass(frozen=True, kw_only=True)
class Compiled:
    """What one circuit costs as the backend runs it. An executor's `compile` returns this.

    Attributes:
        two_qubit_gates: The number of two-qubit gates after compiling.
        depth: The number of layers of gates after compiling.
        discarded_weight: The squared norm that a truncating simulator loses from the state. Default
            0.
        gate_error: On a device, the chance that some gate of the circuit has an error. Dry runs use
            it. Default None, for unknown.
        readout_error: On a device, the chance that one qubit is misread. Dry runs use it. Default
            None, for unknown.
        coordinates: On a chip, the place (x, y) of the physical qubit that is read for each of
            `circuit.measured`, in that order. The unit is free, and y grows downwards. A
            certificate's map uses them. Default (), for unknown.

    Raises:
        InputError: If `coordinates` are not pairs of finite numbers.

    Example:
        >>> qhopm.Compiled(two_qubit_gates=2, depth=5, gate_error=0.02).discarded_weight
        0.0
    """

    two_qubit_gates: int
    depth: int
    discarded_weight: float = 0.0
    gate_error: float | None = None
    readout_error: float | None = None
    coordinates: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        try:
            places = tuple((float(x), float(y)) for x, y in self.coordinates)
        except (TypeError, ValueError):
            places = None
        if places is None or not np.isfinite(places).all():
            raise InputError(
                f"Compiled.coordinates holds a pair of finite numbers for each measured qubit, not "
                f"{shown(self.coordinates)}. Leave it out if the places are not known."
            )
        object.__setattr__(self, "coordinates", places)


class HadamardTestExecutor(ABC):
    """The base class of a backend, which runs circuits and returns their counts.

    A subclass must define `run`. Every scheme, update rule and mitigation then works on it, and the
    other methods are optional. qhopm checks the shape, totals and values of what `run` returns. A
    wrong answer, or an exception, becomes a `BackendError` that names the backend.

    Args:
        device: The user's choice of device, which is passed only if the user gave one. To offer a
            choice, override `__init__` and keep it as `self.device`. Results and checkpoints record
            that attribute of an executor object.

    Attributes:
        capabilities: A `Capabilities`, set on the class or the instance. By default the backend
            only samples.
        distributions: The names of the installed packages whose versions a result should record.
            Default ().

    Raises:
        InputError: If `device` is given and `__init__` is not overridden.

    Example:
        >>> class Simulator(qhopm.HadamardTestExecutor):
        ...     def run(self, batch):
        ...         rng, samples = np.random.default_rng(batch.seed), []
        ...         for circuit in batch.circuits():
        ...             chances = abs(circuit.simulate()) ** 2
        ...             index = rng.choice(len(chances), batch.shots, p=chances)
        ...             shifts = circuit.qubits - 1 - np.array(circuit.measured)
        ...             samples.append(index[:, None] >> shifts & 1)
        ...         return qhopm.Outcomes.from_samples(samples)
        >>> result = qhopm.estimate("ghz:2", backend=Simulator(), shots=2000, starts=1, seed=1)
        >>> abs(result.entanglement - 0.5) < 3 * result.stderr
        True
    """

    capabilities: Capabilities = Capabilities()
    distributions: tuple[str, ...] = ()

    def __init__(self, *, device: object = None) -> None:
        """Override this to offer a choice of `device`."""
        if device is not None:
            raise InputError(f"This backend has no devices, so leave out device={shown(device)}.")

    @abstractmethod
    def run(self, batch: Batch) -> Counts:
        """Run `batch.circuit` for each row of `batch.values`, and return the rows' counts in order.

        Character k of a bit string is the outcome of qubit `batch.circuit.measured[k]`. A row may
        have fewer shots than were asked for. If `batch.shots` is None, return probabilities.

        Returns:
            One dictionary from bit string to count for each row; or an `Outcomes`; or an array of
            shape (rows, 2ᵐ) for m measured qubits, with the first of them most significant.

        Raises:
            RetryableError: Raise this for a temporary fault. qhopm waits, and calls again with the
                same batch.
        """

    def run_together(self, batches: Sequence[Batch]) -> list[Counts]:
        """Run several batches as one job, and return a list of what `run` gives for each, in order.

        The default calls `run` on each batch. Override it on hardware, to wait in the queue only
        once. A device's errors drift between jobs, so qhopm sends together all the batches that it
        combines into one value. Their numbers of shots may differ.
        """
        return [self.run(batch) for batch in batches]

    def submit(self, batches: Sequence[Batch]) -> bool:
        """Queue the batches as one job without waiting, unless the journal shows they are queued.

        qhopm calls this only if the backend declares `retrievable`.

        Returns:
            True if an earlier call queued the batches and their job has ended. qhopm then calls
            `run` or `run_together`, which must fetch that job.
        """
        raise NotImplementedError("it declares `retrievable`, and has no submit method")

    def reconcile(self, batches: Sequence[Batch]) -> None:  # noqa: B027
        """Bring the journal up to date for any job that it holds for these batches.

        qhopm calls this before each attempt to run them, and it must submit nothing. Remove the id
        of a job that failed. If a job ran and cannot be fetched, also set `journal["spent ID"]` to
        its shots, where ID is the job's id. If it may not have run, set `journal["unconfirmed ID"]`
        instead. qhopm then plans again with what the user's limit has left.

        An executor that overrides this method and is not `retrievable` has `cancel` called even
        when there is a checkpoint.
        """

    def used_seconds(self, batches: Sequence[Batch]) -> float | None:
        """Return the seconds that the service reports for batches that have just run, or None.

        A number replaces that of `billed_seconds` in the result. The default returns None.
        """
        return None

    def check(self, batch: Batch) -> None:  # noqa: B027
        """Raise `InputError` if a batch like this one could not run. It must submit nothing.

        Before any shot, and in dry runs, qhopm passes it each kind of batch that will come,
        including calibrations and folded circuits. The default accepts them all.
        """

    def cancel(self, batches: Sequence[Batch]) -> None:  # noqa: B027
        """Withdraw the jobs of these batches, and pass over any batch that was never submitted.

        qhopm calls this after Ctrl-C or a failure, unless a checkpoint can collect the jobs later.
        The default does nothing.
        """

    def billed_seconds(self, batches: Sequence[Batch]) -> float | None:
        """Return the seconds that these batches should be billed as one job, or None if unknown.

        `device_seconds` and `max_seconds` use this prediction. Dry runs call it too, so it must
        submit nothing. The default returns None.
        """
        return None

    def with_noise(self, noise: NoiseModel) -> "HadamardTestExecutor":
        """Return a copy of this executor that applies the `NoiseModel`, and leave this one alone.

        List the kinds of noise that it applies in `Capabilities.noise`. The default raises
        `InputError`.
        """
        raise InputError(
            f"This backend cannot apply the noise {noise}. Leave it out, or choose a backend "
            "that `qhopm backends` lists with noise."
        )

    def compile(self, circuit: Circuit) -> Compiled:
        """Prepare `circuit` and return its cost as a `Compiled`.

        qhopm calls this before any shot and in dry runs, so it must submit nothing. The default
        counts one-qubit gates and CX gates on fully connected qubits.

        Raises:
            InputError: Raise this if the circuit cannot run.
        """
        generic = np.broadcast_to([0.3, 0.5, 0.9], (circuit.slots, 3))
        gates = lower(circuit.bind(generic)).gates
        depth = [0] * circuit.qubits
        for gate in gates:
            level = 1 + max(depth[q] for q in gate.qubits)
            for qubit in gate.qubits:
                depth[qubit] = level
        return Compiled(two_qubit_gates=sum(bool(g.controls) for g in gates), depth=max(depth))

    def use_journal(self, journal: MutableMapping[str, str]) -> None:  # noqa: B027
        """Receive the journal, a mapping of strings that a checkpoint saves as you write to it.

        qhopm calls this before each run. Keep each job's id in the journal, under a key that holds
        `Batch.seed`, so that a resumed run can collect the job. The ids become `Result.job_ids`.
        The default ignores the journal.
        """
