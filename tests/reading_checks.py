"""What the tests of the readers share."""

import numpy as np
import pytest

from qhopm import InputError
from qhopm._reading import read_state


def assert_reads(state, wanted, *, warning=None, **options):
    read = read_state(state, **options)
    assert np.allclose(read.vector(), wanted)
    assert [warning in note for note in read.warnings] == [True] if warning else not read.warnings
    return read


def assert_refused(state, message, **options):
    with pytest.raises(InputError, match=message) as refusal:
        read_state(state, **options)
    assert str(refusal.value).isprintable()


def scrambled(qubits):
    """A Qiskit circuit that leaves no qubit in a special state."""
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import random_unitary

    circuit = QuantumCircuit(qubits)
    for qubit in range(qubits):
        circuit.unitary(random_unitary(2, seed=qubit), qubit)
    return circuit
