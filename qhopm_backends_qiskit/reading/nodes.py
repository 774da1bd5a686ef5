"""A circuit before it is unrolled.

A definition that is used many times is one shared node. So `size`, the least number of gates that
a node unrolls to, is known before any of them is made.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from qhopm_backends_qiskit.wording import one_line
from qhopm_core import InputError, check_limits

X = np.array([[0, 1], [1, 0]], dtype=complex)
#: Where a count of gates stops growing. It is far past qhopm's limit.
COUNTLESS = 2**31 - 1


class Refusal(Exception):
    """Why an instruction cannot be read. Whoever knows its place adds that, with `placed`."""


@contextmanager
def placed(where: Callable[[], str]) -> Iterator[None]:
    """Turn whatever goes wrong inside into an `InputError` that starts with the place."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where()}: {error}") from error
    except Refusal as refusal:
        raise InputError(f"{where()}: {refusal}") from None
    except RecursionError:
        raise InputError(f"{where()}: it is nested too deeply to read. Flatten it.") from None
    except BaseException as error:
        if not is_failure(error):
            raise
        raise InputError(
            f"{where()}: cannot work out this instruction ({one_line(error)}). "
            "Check its parameters, or replace it with standard gates."
        ) from error


def is_failure(error: BaseException) -> bool:
    """Whether a library failed. A panic in Qiskit's Rust code is not an `Exception`."""
    return isinstance(error, Exception) or type(error).__name__ == "PanicException"


def check_size(size: int) -> None:
    """Refuse more gates than the limit."""
    check_limits("the circuit", gates=size)


def conditional(name: str) -> Refusal:
    """The refusal of `if`, `while` and `switch`."""
    return Refusal(
        f"not a pure state: classical condition ('{name}'). "
        "Replace the measurement and its condition with a controlled gate."
    )


class Node:
    """Something that acts on a tuple of qubits."""

    size: int = 1


Step = tuple[Node, tuple[int, ...]]


@dataclass(eq=False)
class Unitary(Node):
    """A 2×2 matrix on the last qubit, controlled by any before it."""

    matrix: np.ndarray


class Block(Node):
    """`steps` in order, `repeats` times. Their qubits are positions among the block's own."""

    def __init__(self, steps: Sequence[Step], *, phase: float = 0, repeats: int = 1) -> None:
        self.steps, self.phase, self.repeats = steps, phase, repeats
        # Empty blocks count too, or a tower of them would take for ever to unroll.
        self.size = max(1, sum(node.size for node, _ in steps)) * max(1, repeats)
        check_size(self.size)


class Setting(Block):
    """A reset and a preparation. On every qubit of a circuit, it undoes all that came before."""


@dataclass(eq=False)
class Modified(Node):
    """`base` raised to `power`, where the first qubits read `states`."""

    base: Node
    states: tuple[int, ...] = ()
    power: float = 1

    def __post_init__(self) -> None:
        whole = isinstance(self.base, Unitary) or self.power % 1
        self.size = self.base.size * (1 if whole else max(1, abs(int(self.power))))
        check_size(self.size)


@dataclass(eq=False)
class Preparation(Node):
    """Takes |0…0⟩ to `vector`, first qubit most significant. `gate` says what else it does."""

    vector: np.ndarray
    gate: Callable[[], Node]


MEASURE, RESET, NOTHING = Node(), Node(), Block(())
