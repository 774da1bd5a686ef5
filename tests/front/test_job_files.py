"""The circuits that `ask` writes, as other people's software reads them."""

import json
from pathlib import Path

import numpy as np
import pytest

from qhopm._cli import main
from qhopm._reading import read_state

PROGRAM = """OPENQASM 2.0; include "qelib1.inc"; qreg q[3];
u3(0.9, 0.4, 0.2) q[0]; cx q[0], q[1]; u3(0.5, 1.1, -0.7) q[1]; cx q[1], q[2]; rx(0.3) q[2];"""


@pytest.fixture
def asked(tmp_path, monkeypatch):
    """Gives the longest circuit of the first job after the calibration."""
    monkeypatch.chdir(tmp_path)
    Path("state.qasm").write_text(PROGRAM)

    def ask(name, *flags):
        words = ["ask", "state.qasm", "--seed", "1", "--mitigation", "zne", "--checkpoint", name]
        assert main([*words, *flags]) == 75
        calibration = {"c1": {"000": 11111}, "c2": {"111": 11111}}
        Path(f"{name}.jobs/job-1/counts.json").write_text(json.dumps(calibration))
        assert main(["tell", f"{name}.jobs/job-1"]) == 0
        assert main([*words, *flags]) == 75
        files = Path(f"{name}.jobs/job-2").glob("*.qasm")
        return max(files, key=lambda path: (path.read_text().count("\n"), path))

    return ask


def chances(circuit):
    """With qubit 0 most significant."""
    from qiskit.quantum_info import Statevector

    return Statevector(circuit.remove_final_measurements(False)).reverse_qargs().probabilities()


def test_folds_survive_qiskits_compiler_and_load_in_cirq(asked, capsys):
    from qiskit import QuantumCircuit, transpile

    path = asked("a")
    assert "without-barriers" in capsys.readouterr().out
    circuit = QuantumCircuit.from_qasm_file(path)
    compiled = transpile(circuit, basis_gates=["u", "cx"], optimization_level=3)
    assert compiled.count_ops()["cx"] == circuit.count_ops()["cx"]
    bare = (path.parent / "without-barriers" / path.name).read_text()
    assert bare.splitlines() == [s for s in path.read_text().splitlines() if "barrier" not in s]
    pytest.importorskip("ply")
    from cirq.contrib.qasm_import import circuit_from_qasm

    vector = circuit_from_qasm(bare).final_state_vector(ignore_terminal_measurements=True)
    assert np.abs(vector) ** 2 == pytest.approx(chances(circuit), abs=1e-5)


@pytest.mark.slow
def test_openqasm_3_is_the_same_circuit(asked):
    from qiskit import qasm2

    two, three = qasm2.load(asked("a")), asked("b", "--qasm", "3")
    assert three.read_text().startswith("OPENQASM 3")
    assert np.abs(read_state(three).vector()) ** 2 == pytest.approx(chances(two), abs=1e-9)
    assert main(["ask", "--qubits", "2", "--checkpoint", "c", "--qasm", "4"]) == 2


def test_brakets_simulator_reads_openqasm_3(asked):
    devices = pytest.importorskip("braket.devices")
    from braket.ir.openqasm import Program
    from qiskit import qasm2

    expected, path = chances(qasm2.load(asked("a"))), asked("b", "--qasm", "3")
    for each in (path, path.parent / "without-barriers" / path.name):
        result = devices.LocalSimulator().run(Program(source=each.read_text()), shots=4000).result()
        found = np.bincount(result.measurements @ [4, 2, 1], minlength=8) / 4000
        assert found == pytest.approx(expected, abs=6 * 0.5 / 4000**0.5)
