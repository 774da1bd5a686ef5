"""Collecting a circuit's gates, and refusing what would leave its state mixed."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from qhopm_core import Circuit, CircuitState, Gate, InputError, check_limits
from qhopm_core.circuits.circuit import placed


class Recording:
    """A circuit on `width` qubits, as it is read."""

    def __init__(self, width: int, label: str) -> None:
        check_limits(label, qubits=width)
        self.warnings: dict[str, None] = {}
        self._width, self._label, self._place = width, label, ""
        self._gates: list[Gate] = []
        self._instructions: list[tuple[int, Sequence[int]]] = []
        self._touched: set[int] = set()
        self._measured: dict[int, str] = {}

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Start each refusal with the place of the instruction being read."""
        self._place = place
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._label}, {place}: {error}") from error

    def add(self, gates: Iterable[Gate], qubits: Sequence[int]) -> None:
        """One of the user's gates, as `gates` whose qubits are positions in `qubits`."""
        if early := [qubit for qubit in qubits if qubit in self._measured]:
            raise InputError(
                f"not a pure state: measurement in mid-circuit. Qubit {early[0]} is used here, "
                f"and was measured at {self._measured[early[0]]}. Move the measurement to the end."
            )
        before = len(self._gates)
        self._gates += placed(gates, qubits)
        if len(self._gates) > before:
            check_limits("the circuit", gates=len(self._gates))
            self._touched.update(qubits)
            self._instructions.append((len(self._gates) - before, qubits))

    def barrier(self) -> None:
        """Keep the layers before and after apart."""
        self._instructions.append((0, range(self._width)))

    def measure(self, qubits: Iterable[int]) -> None:
        """A measurement, which is dropped if it is final."""
        for qubit in qubits:
            self._measured.setdefault(qubit, self._place)

    def reset(self, qubits: Iterable[int]) -> None:
        """A reset, which is dropped if it comes before the qubit's first gate."""
        for qubit in qubits:
            if qubit in self._touched:
                raise InputError(
                    f"not a pure state: reset of qubit {qubit} after gates have acted on it. "
                    "Reset a qubit only before its first gate, or use a fresh one."
                )

    def state(self) -> CircuitState:
        """What was read."""
        return CircuitState(
            Circuit(self._width, self._gates),
            label=self._label,
            warnings=list(self.warnings),
            instructions=self._instructions,
        )


def conditional() -> InputError:
    """The refusal of a gate that depends on a measurement."""
    return InputError(
        "not a pure state: classical condition. "
        "Replace the measurement and its condition with a controlled gate."
    )
