"""A measurement as a state machine: it yields the circuits to run, and is sent their outcomes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from qhopm_core.circuits.circuit import Circuit
from qhopm_core.execution.cost import Cost
from qhopm_core.execution.executor import Order, Request
from qhopm_core.execution.ledger import Ledger
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.results.plan import Plan

Value = TypeVar("Value")
#: Yields orders that should share a job, is sent the outcomes of each, and returns a value.
Steps = Generator[Sequence[Order], list[Outcomes], Value]
#: Takes a method's state by name, at a point from which it could go on.
Save = Callable[[Mapping[str, Any]], None]


def measured(request: Request, shots: int | None) -> Steps[Outcomes]:
    """The outcomes of one request."""
    return (yield [(request, shots)])[0]


@dataclass(frozen=True)
class Earlier:
    """What the checkpoint that a run resumes says of itself."""

    version: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)


class Method(ABC, Generic[Value]):
    """Construction checks the options. The other methods are called in the order given here."""

    ledger: Ledger
    _settings: dict[str, Any]

    @abstractmethod
    def identity(self) -> tuple[str, dict[str, Any]]:
        """The state's digest and the settings, by which a checkpoint knows its run."""

    @abstractmethod
    def prepare(self) -> None:
        """Compile and check every circuit, or refuse the run."""

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up what an earlier process saved."""

    @abstractmethod
    def steps(self, save: Save | None) -> Steps[Value]:
        """The rest of the run."""

    def objection(self, orders: Sequence[Order], outcomes: Sequence[Outcomes]) -> str | None:
        """While `steps` waits: the slip that these outcomes clearly show, if they show one."""
        return None

    @abstractmethod
    def plan(self) -> Plan:
        """In place of `steps`: what they should cost."""

    def _plan(
        self,
        qubits: int,
        circuit: Circuit,
        cost: Cost,
        note: str,
        bounds: tuple[Cost, Cost] | None = None,
    ) -> Plan:
        compiled, bills = self.ledger.device.compile(circuit), self.ledger.bills
        return Plan(
            qubits=qubits,
            circuit_qubits=circuit.qubits,
            two_qubit_gates=compiled.two_qubit_gates if circuit.initial is None else None,
            depth=compiled.depth if circuit.initial is None else None,
            circuits=cost.circuits,
            jobs=cost.jobs,
            shots=cost.shots,
            device_seconds=cost.seconds if bills else None,
            jobs_range=bounds and (bounds[0].jobs, bounds[1].jobs),
            shots_range=bounds and (bounds[0].shots, bounds[1].shots),
            seconds_range=(bounds[0].seconds, bounds[1].seconds) if bounds and bills else None,
            note=f"Nothing was run. {note}",
            settings=self._settings,
        )
