"""Qiskit's objects, against its own simulator."""

import numpy as np
import pytest

import reference
from qhopm._reading import read_state
from qhopm_core import InputError, VectorState
from reading_checks import scrambled

pytest.importorskip("qiskit_aer")

from qiskit import QuantumCircuit, QuantumRegister, qpy, transpile
from qiskit import circuit as qk
from qiskit import quantum_info as qi
from qiskit.circuit import library as lib
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.result import Counts
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import depolarizing_error


def assert_prepares(state, wanted):
    vector = qi.Statevector(wanted).reverse_qargs().data
    assert reference.fidelity(read_state(state).vector(), vector) == pytest.approx(1, abs=1e-9)


def composite(name="mine"):
    circuit = QuantumCircuit(2, global_phase=0.7, name=name)
    circuit.h(0)
    circuit.crz(0.9, 0, 1)
    circuit.t(1)
    return circuit.to_gate()


def controlled(gate, count=1, **options):
    return gate.control(count, **{"annotated": False, **options})


OPERATIONS = {
    "unitary": lambda: lib.UnitaryGate(qi.random_unitary(8, seed=1)),
    "controlled unitary": lambda: controlled(lib.UnitaryGate(qi.random_unitary(2, seed=1)), 4),
    "controlled wide unitary": lambda: controlled(lib.UnitaryGate(qi.random_unitary(4, seed=1))),
    "mcx": lambda: lib.MCXGate(5, ctrl_state=0b01101),
    "mcz": lambda: controlled(lib.ZGate(), 3),
    "mcphase": lambda: lib.MCPhaseGate(0.8, 4),
    "mcrz": lambda: controlled(lib.RZGate(0.8), 3),
    "open cu": lambda: lib.CUGate(0.1, 0.7, 1.3, 0.5, ctrl_state=0),
    "controlled cu": lambda: controlled(lib.CUGate(0.1, 0.7, 1.3, 0.5)),
    "open cswap": lambda: lib.CSwapGate(ctrl_state=0),
    "mcmt": lambda: lib.MCMTGate(lib.HGate(), 2, 2),
    "named like a standard gate": lambda: composite("swap"),
    "controlled composite": lambda: controlled(composite(), 2, ctrl_state=1),
    "annotated control": lambda: controlled(composite(), 3, ctrl_state=1, annotated=True),
    "annotated inverse": lambda: composite().inverse(annotated=True),
    "annotated root": lambda: composite().power(0.3, annotated=True).control(1),
    "annotated power": lambda: composite().power(-3, annotated=True),
    "controlled phase": lambda: controlled(lib.GlobalPhaseGate(0.4), 2, annotated=True),
    "clifford": lambda: qi.random_clifford(3, seed=2),
    "permutation": lambda: lib.PermutationGate([2, 0, 3, 1]),
    "qft": lambda: lib.QFTGate(4),
    "diagonal": lambda: lib.DiagonalGate(list(np.exp(1j * np.arange(8) ** 2))),
    "pauli": lambda: lib.PauliGate("XYZ"),
    "evolution": lambda: lib.PauliEvolutionGate(qi.SparsePauliOp(["XXI", "ZZY"]), 0.4),
    "late preparation": lambda: lib.StatePreparation(reference.haar_vector(8, 1)),
    "inverse preparation": lambda: lib.StatePreparation(reference.haar_vector(8, 1)).inverse(),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_operations_do_what_qiskit_simulates(name):
    operation, circuit = OPERATIONS[name](), scrambled(6)
    circuit.append(operation, [4, 1, 5, 0, 2, 3][: operation.num_qubits])
    assert_prepares(circuit, circuit)
    assert max(len(gate.controls) for gate in read_state(circuit).circuit().gates) <= 2


def test_controlled_gates_stay_whole_and_keep_their_phase():
    circuit = QuantumCircuit(3)
    circuit.cu(0.1, 0.7, 1.3, 0.5, 2, 0)
    circuit.crz(0.3, 0, 1)
    circuit.ccx(2, 1, 0)
    circuit.rz(0.4, 1)
    circuit.swap(0, 2)
    read = read_state(circuit).circuit()
    assert [len(gate.controls) for gate in read.gates] == [1, 1, 2, 0, 1, 1, 1]
    assert np.allclose(reference.unitary(read), qi.Operator(circuit).reverse_qargs().data)


def test_many_controls_cost_polynomially_many_gates():
    circuit = QuantumCircuit(41)
    circuit.mcx(list(range(40)), 40)
    assert len(read_state(circuit).circuit().gates) < 20 * 40**2


@pytest.mark.parametrize("method", ["initialize", "prepare_state"])
@pytest.mark.parametrize(
    "given", [reference.haar_vector(8, 3), "r+1", 6], ids=["list", "str", "int"]
)
@pytest.mark.parametrize("width", [3, 4])
def test_preparations_follow_qiskits_bit_order(method, given, width):
    circuit = QuantumCircuit(width)
    getattr(circuit, method)(given, [1, 2, 0])
    assert_prepares(circuit, circuit)
    circuit.cx(1, width - 1)
    assert_prepares(circuit, circuit)


def test_gaussian_vectors_do_not_meet_qiskits_synthesis():
    for width in (8, 15, 30):
        vector = np.exp(-(((np.arange(256) - 100) / width) ** 2))
        circuit = QuantumCircuit(8)
        circuit.prepare_state(vector, normalize=True)
        assert isinstance(read_state(circuit), VectorState)
        circuit.x(0)
        wanted = qi.Statevector(vector / np.linalg.norm(vector)).evolve(lib.XGate(), [0])
        assert_prepares(circuit, wanted)


def test_registers_loops_and_idle_instructions():
    circuit = QuantumCircuit(QuantumRegister(2, "z"), QuantumRegister(1, "a"))
    circuit.reset(2)
    circuit.compose(scrambled(3), inplace=True)
    wanted = scrambled(3)
    with circuit.for_loop(range(1, 3)) as turn:
        circuit.crx(turn, 2, 0)
        circuit.barrier(0, 2)
    with circuit.box():
        circuit.cy(1, 2)
    circuit.delay(10, 0)
    circuit.save_statevector()
    circuit.measure_all()
    wanted.crx(3, 2, 0)
    wanted.cy(1, 2)
    assert_prepares(circuit, wanted)


@pytest.mark.parametrize("level", [0, 1, 3])
@pytest.mark.parametrize("pair_gate", ["cx", "ecr", "cz"])
@pytest.mark.parametrize(
    "layout", [[3, 2, 4], [11, 0, 5]], ids=["adjacent", "through spare qubits"]
)
def test_a_transpiled_circuit_is_reduced_to_the_users_qubits(level, pair_gate, layout, tmp_path):
    circuit = scrambled(3)
    circuit.cx(0, 1)
    circuit.swap(0, 2)
    circuit.crx(0.7, 1, 2)
    circuit.cy(2, 0)
    basis = ["rz", "sx", "x", pair_gate]
    device = GenericBackendV2(12, basis, coupling_map=CouplingMap.from_line(12), noise_info=False)
    compiled = transpile(
        circuit, device, initial_layout=layout, optimization_level=level, seed_transpiler=1
    )
    assert_prepares(compiled, circuit)
    with (tmp_path / "compiled.qpy").open("wb") as file:
        qpy.dump(compiled, file)
    assert_prepares(tmp_path / "compiled.qpy", circuit)


def test_spare_qubits_that_are_really_used_are_kept_with_a_warning():
    compiled = transpile(scrambled(2), coupling_map=CouplingMap.from_line(5), initial_layout=[1, 0])
    compiled.cx(1, 2)
    state = read_state(compiled)
    assert state.qubits == 3
    assert "spare" in state.warnings[0]


def test_a_product_formula_is_named_in_a_warning():
    state = read_state(lib.PauliEvolutionGate(qi.SparsePauliOp(["XX", "ZI"]), 0.4))
    assert "product formula" in state.warnings[0]


def test_state_objects_follow_qiskits_bit_order():
    vector = qi.random_statevector(8, seed=1)
    assert_prepares(vector, vector)
    clifford = qi.random_clifford(4, seed=3)
    assert_prepares(clifford, clifford.to_circuit())
    assert_prepares(qi.StabilizerState(clifford), clifford.to_circuit())
    qudits = read_state(qi.Statevector.from_int(1, (3, 2)))
    assert (qudits.dims, qudits.vector()[2]) == ((3, 2), 1)


def _conditional(circuit):
    with circuit.if_test((0, 1)):
        circuit.x(1)


def _hidden_measurement(circuit):
    inner = QuantumCircuit(1, 1)
    inner.measure(0, 0)
    inner.h(0)
    circuit.append(inner, [1], [0])


def _doubling(circuit):
    gate = lib.HGate()
    for _ in range(60):
        outer = qk.Gate("twice", 1, [])
        outer.definition = QuantumCircuit(1)
        for _ in range(2):
            outer.definition.append(gate, [0], copy=False)
        gate = outer
    circuit.append(gate, [0], copy=False)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda c: (c.measure(0, 0), c.cx(0, 1)), "measurement in mid-circuit"),
        (_hidden_measurement, "measurement in mid-circuit"),
        (lambda c: c.reset(0), "reset of qubit 0"),
        (lambda c: c.initialize([0, 1], 0), "reset of qubit 0"),
        (_conditional, "classical condition"),
        (lambda c: c.append(depolarizing_error(0.1, 1), [0]), "noise channel"),
        (lambda c: c.append(qi.Kraus([np.diag([1, 0]), np.diag([0, 1])]), [0]), "noise channel"),
        (lambda c: c.rx(2 * qk.Parameter("θ"), 0), "unbound parameter 'θ'"),
        (lambda c: c.rx(np.nan, 0), "NaN"),
        (lambda c: c.set_density_matrix(np.eye(4) / 4), "pass a DensityMatrix"),
        (_doubling, "2,000,000 gates"),
    ],
)
def test_refusals_name_the_instruction_and_its_position(add, message):
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    add(circuit)
    with pytest.raises(InputError, match=rf"data\[1\] \('[\w-]+'\): .*{message}"):
        read_state(circuit)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (qi.Operator.from_label("XY"), "not a state"),
        (Counts({"00": 5, "11": 4}), "measurement outcomes"),
    ],
)
def test_objects_that_are_not_states_are_refused(state, message):
    with pytest.raises(InputError, match=message):
        read_state(state)


def test_a_qpy_file_must_hold_one_whole_circuit(tmp_path):
    with (path := tmp_path / "two.QPY").open("wb") as file:
        qpy.dump([scrambled(2), scrambled(3)], file)
    with pytest.raises(InputError, match="holds 2 circuits"):
        read_state(path)
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(InputError, match="not a QPY file"):
        read_state(path)


def test_a_density_matrix_keeps_qiskits_order_of_parties():
    first, second = qi.random_density_matrix(2, seed=1), qi.random_density_matrix(3, seed=2)
    read = read_state(first.expand(second))
    assert read.dims == (2, 3)
    assert np.allclose(read.root() @ read.root().conj().T, np.kron(first.data, second.data))
