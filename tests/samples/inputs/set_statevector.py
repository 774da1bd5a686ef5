import qiskit_aer  # noqa: F401 (it adds set_statevector)
from qiskit import QuantumCircuit

state = QuantumCircuit(2)
state.set_statevector([0.6, 0, 0, 0.8])
