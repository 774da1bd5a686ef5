"""The one door to the backend: seeds, folds, checks, counts and saves every batch."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from qhopm_core.circuits.circuit import Circuit, Gate, Rotation
from qhopm_core.execution.checkpoint import Checkpoint
from qhopm_core.execution.cost import Cost
from qhopm_core.execution.executor import Batch, Compiled, Counts, HadamardTestExecutor, Request
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.support.errors import BackendError, InputError, QhopmError, shown


class Runner:
    """Runs requests on one executor, and keeps the bill."""

    def __init__(
        self, executor: HadamardTestExecutor, name: str, *, seed: int, max_shots: int | None = None
    ) -> None:
        self.executor, self.name, self.max_shots = executor, name, max_shots
        self.checkpoint: Checkpoint | None = None
        self.spent = Cost()
        self._seeds = np.random.default_rng([seed, 1])
        self._compiled: dict[Circuit, Compiled] = {}
        self._folded: dict[tuple[Circuit, int], Circuit] = {}

    @property
    def shots_left(self) -> float:
        """What `max_shots` still allows."""
        return np.inf if self.max_shots is None else self.max_shots - self.spent.shots

    def resume(self, checkpoint: Checkpoint) -> None:
        """Take up the bill and the seeds where `checkpoint` left them, and save to it."""
        self.checkpoint, self.spent = checkpoint, checkpoint.spent
        for _ in range(checkpoint.batches_behind):
            self._seed()

    def _seed(self) -> int:
        return int(self._seeds.integers(1, 2**31))

    def compile(self, circuit: Circuit) -> Compiled:
        """The circuit's cost on the backend, which may refuse it."""
        if circuit in self._compiled:
            return self._compiled[circuit]
        limit = self.executor.capabilities.max_qubits
        if limit is not None and circuit.qubits > limit:
            raise InputError(
                f"The circuit needs {circuit.qubits} qubits, and backend {self.name!r} has {limit}."
            )
        with self._blame():
            compiled = self.executor.compile(circuit)
        if not isinstance(compiled, Compiled):
            raise BackendError(
                f"Backend {self.name!r} compiled to {shown(compiled)}, not Compiled."
            )
        self._compiled[circuit] = compiled
        return compiled

    def run(self, request: Request, shots: int | None) -> Outcomes:
        """The outcomes of `request`, from the checkpoint if it holds them."""
        batch = self._batch(request, shots)
        if (checkpoint := self.checkpoint) is not None:
            saved, self.spent = checkpoint.recall([batch]), checkpoint.spent
            if saved is not None:
                return saved[0]
            while checkpoint.is_taken(batch):
                batch = replace(batch, seed=self._seed())
            checkpoint.begin([batch])
        cost = Cost.of([len(batch.values)], shots or 0)
        if cost.shots > self.shots_left:
            raise QhopmError(
                f"A batch of {cost.shots:,} shots would pass max_shots, so it was not run."
            )
        with self._blame():
            returned = self.executor.run(batch)
        outcomes = validated(returned, batch, self.name)
        if checkpoint is not None:
            checkpoint.record([outcomes], cost)
        self.spent += cost
        return outcomes

    def _batch(self, request: Request, shots: int | None) -> Batch:
        circuit, values, fold = request.circuit, request.values, request.fold
        if fold > 1 and not self.executor.capabilities.folding:
            if (circuit, fold) not in self._folded:
                self._folded[circuit, fold] = folded(circuit, fold)
            circuit, fold = self._folded[circuit, fold], 1
            values = folded_values(values)
        return Batch(
            circuit=circuit,
            values=values,
            shots=shots,
            seed=self._seed(),
            fold=fold,
            calibrates=request.calibrates,
            focus=request.focus,
        )

    @contextmanager
    def _blame(self) -> Iterator[None]:
        try:
            yield
        except QhopmError:
            raise
        except Exception as error:
            saved = ""
            if self.checkpoint is not None:
                saved = " Finished batches are saved: run again to resume."
            raise BackendError(
                f"Backend {self.name!r} failed in batch {self.spent.jobs + 1} with "
                f"{type(error).__name__}: {str(error).rstrip('.')}.{saved}"
            ) from error


def folded(circuit: Circuit, fold: int) -> Circuit:
    """Each gate G as G(G†G)…; a rotation's inverse reads a second block of slots."""
    gates: list[Gate | Rotation] = []
    for gate in circuit.gates:
        inverse = (
            replace(gate, matrix=gate.matrix.conj().T)
            if isinstance(gate, Gate)
            else replace(gate, slot=gate.slot + circuit.slots)
        )
        gates += [gate, *[inverse, gate] * (fold // 2)]
    return replace(circuit, gates=gates)


def folded_values(values: np.ndarray) -> np.ndarray:
    """The rows for a `folded` circuit: the angles, then those of their inverses."""
    return np.hstack([values, -values[..., ::-1]])


def validated(returned: Counts, batch: Batch, name: str) -> Outcomes:
    """What a backend returned, as `Outcomes`, if it can be an answer to `batch`."""
    try:
        outcomes = _as_outcomes(returned, len(batch.values), len(batch.circuit.measured))
        weight = outcomes.weight
        if not np.isfinite(weight).all():
            raise ValueError("a count is NaN or infinite")
        if (weight < -1e-9).any():
            raise ValueError(f"the count {weight.min():g} is negative")
        if batch.shots is not None and (weight != np.rint(weight)).any():
            raise ValueError("the counts are not whole numbers, so may be probabilities")
        totals, expected = outcomes.total(), batch.shots or 1
        if (wrong := np.flatnonzero(np.abs(totals - expected) > 1e-6)).size:
            raise ValueError(f"row {wrong[0]} totals {totals[wrong[0]]:g}, not {expected}")
    except (TypeError, ValueError) as error:
        raise BackendError(f"Backend {name!r} returned impossible outcomes: {error}.") from error
    return outcomes


def _as_outcomes(returned: Counts, rows: int, width: int) -> Outcomes:
    if isinstance(returned, np.ndarray):
        if returned.shape != (rows, 2**width) or np.iscomplexobj(returned):
            raise ValueError(
                f"the array is {returned.dtype} of shape {returned.shape}, "
                f"not real of shape {(rows, 2**width)}"
            )
        return Outcomes.from_table(returned.astype(float))
    if not isinstance(returned, Outcomes):
        counts: list = list(returned) if hasattr(returned, "__iter__") else [returned]
        if not all(isinstance(mapping, Mapping) for mapping in counts):
            raise ValueError(f"{shown(returned)} is not a list of {{bit string: count}}")
        returned = Outcomes.from_counts(counts, width)
    if returned.rows != rows:
        raise ValueError(f"there are {returned.rows} rows for a batch of {rows}")
    if returned.bits.shape[1] != width or returned.bits.max(initial=0) > 1:
        raise ValueError(f"the outcomes are not of {width} bits, each 0 or 1")
    if ((returned.row < 0) | (returned.row >= rows)).any():
        raise ValueError(f"an outcome's row is not from 0 to {rows - 1}")
    return returned
