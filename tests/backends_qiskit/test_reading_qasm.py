"""OpenQASM 2 and 3, against Qiskit's simulator and the exporters' own vectors."""

import json
from pathlib import Path

import numpy as np
import pytest

import reference
from qhopm._reading import read_state
from qhopm_core import InputError

qiskit = pytest.importorskip("qiskit")
qasm2 = pytest.importorskip("qiskit.qasm2")

SAMPLES = Path(__file__).parents[1] / "samples"
EXPORTED = json.loads((SAMPLES / "vectors.json").read_text())
TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\ncreg c[3];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q;\nbit[3] c;\n'
START = "u3(0.4,0.5,0.6) q[0];\nu3(1.1,0.2,2.6) q[1];\nu3(2.1,1.5,0.3) q[2];\ncx q[0],q[2];\n"
both = pytest.mark.parametrize("head", [TWO, THREE], ids=["2", "3"])


def start():
    circuit = qiskit.QuantumCircuit(3)
    for qubit, angles in enumerate([(0.4, 0.5, 0.6), (1.1, 0.2, 2.6), (2.1, 1.5, 0.3)]):
        circuit.u(*angles, qubit)
    circuit.cx(0, 2)
    return circuit


def assert_prepares(state, circuit):
    wanted = qiskit.quantum_info.Statevector(circuit).reverse_qargs().data
    assert reference.fidelity(read_state(state).vector(), wanted) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("name", EXPORTED)
def test_exports_of_other_toolkits_give_their_own_vectors(name):
    wanted = [complex(amplitude) for amplitude in EXPORTED[name]]
    assert reference.fidelity(read_state(SAMPLES / name).vector(), wanted) == pytest.approx(1)


@pytest.mark.parametrize(
    ("version", "method"), [("2", "initialize"), ("2", "prepare_state"), ("3", "prepare_state")]
)
def test_qiskits_exports_that_it_cannot_read_itself(version, method):
    circuit = qiskit.QuantumCircuit(6)
    getattr(circuit, method)(reference.haar_vector(8, 1), [2, 0, 1])
    getattr(circuit, method)(reference.haar_vector(4, 2), [3, 4])
    circuit.mcx([0, 1, 2, 3, 4], 5)
    assert_prepares(pytest.importorskip(f"qiskit.qasm{version}").dumps(circuit), circuit)


def test_an_exported_initialize_still_resets():
    circuit = start()
    circuit.initialize([0.6, 0.8j], 1)
    with pytest.raises(InputError, match="reset of qubit 1"):
        read_state(qasm2.dumps(circuit))


def test_real_files_are_read_or_refused_with_their_reason(circuits):
    for name, expected in json.loads((circuits / "expected.json").read_text()).items():
        if "refuse" in expected:
            with pytest.raises(InputError, match=rf"{name}, line \d+: {expected['refuse']}"):
                read_state(circuits / name)
        else:
            assert read_state(circuits / name).qubits == expected["qubits"]


@both
@pytest.mark.parametrize(
    ("encoding", "comment"),
    [
        *((e, "état 量子") for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(("cp1252", "état… h q[0];"), ("shift_jis", "量子表"), ("cp1251", "кубит")),
    ],
)
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(tmp_path, head, encoding, comment, line_end):
    text = f"// {comment}\n{head}/* x q[1];\n*/{START} // {comment}"
    (path := tmp_path / "STATE.QaSm").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert_prepares(path, start())


@pytest.mark.parametrize("name", ["circuit.txt", "circuit"])
def test_a_file_is_known_by_its_content(tmp_path, name):
    (tmp_path / name).write_text(TWO + START)
    assert_prepares(tmp_path / name, start())


@both
@pytest.mark.parametrize("name", ["swap", "cz", "rzz", "delay_", "kraus"])
def test_a_files_own_gate_wins_over_a_standard_name(head, name):
    circuit = start()
    circuit.ch(2, 1)
    assert_prepares(f"{head}gate {name} a,b {{ ch b,a; }}\n{START}{name} q[1],q[2];", circuit)


@both
def test_arguments_are_bound_as_declared_and_not_alphabetically(head):
    circuit = start()
    circuit.cry(0.3, 0, 1)
    circuit.rz(1.2, 0)
    gate = "gate g(theta, alpha) a,b { cry(theta) a,b; rz(alpha) a; }\n"
    assert_prepares(f"{head}{gate}{START}g(0.3, 1.2) q[0],q[1];", circuit)


@both
def test_the_extended_gates_need_no_definition(head):
    circuit, text = start(), head + START
    for name, gate in qiskit.circuit.library.get_standard_gate_name_mapping().items():
        if isinstance(gate, qiskit.circuit.Gate) and 0 < gate.num_qubits <= 3:
            angles, qubits = [0.3, -0.8, 1.7, 0.5][: len(gate.params)], [2, 0, 1][: gate.num_qubits]
            circuit.append(gate.base_class(*angles), qubits)
            operands = ",".join(f"q[{q}]" for q in qubits)
            text += f"{name}{f'({str(angles)[1:-1]})' if angles else ''} {operands};\n"
    assert_prepares(text, circuit)


@both
def test_a_gates_arguments_may_be_named_like_other_gates(head):
    circuit = start()
    circuit.rx(-1e-5, 2)
    circuit.cx(2, 1)
    gates = "gate a(p) q { rx(p) q; }\ngate b(t) q,h { a(-t) q; barrier q; CX q,h; }\n"
    assert_prepares(f"{head}{gates}{START}b(1e-5) q[2],q[1];", circuit)


def test_registers_follow_each_other_and_may_be_named_like_gates():
    state = read_state("OPENQASM 2.0; qreg p[2]; qreg h[2]; x p[1]; cx p,h;")
    assert state.vector()[0b0101] == 1


@both
def test_includes_are_found_beside_the_file(tmp_path, head):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/outer.inc").write_text('include "inner.inc"; // é\n', encoding="utf-16")
    (tmp_path / "lib/inner.inc").write_text("gate swap a,b\n{\ncy a,b;\n}\n")
    text = f'{head}include "lib/outer.inc";\n{START}swap q[1],q[0];\n'
    (path := tmp_path / "main.qasm").write_text(text)
    circuit = start()
    circuit.cy(1, 0)
    assert_prepares(path, circuit)
    path.write_text(text + "oops q[0];")
    with pytest.raises(InputError, match="line 11: undefined gate 'oops'"):
        read_state(path)
    (tmp_path / "lib/inner.inc").write_text('include "outer.inc";')
    with pytest.raises(InputError, match="includes itself"):
        read_state(path)


@both
def test_what_leaves_the_state_alone_is_dropped(head):
    ending = "barrier q;\nmeasure q[0] -> c[0];\nid q[1];\nmeasure q -> c;\nbarrier q;"
    assert_prepares(f"{head}reset q;\n{START}{ending}", start())


@pytest.mark.parametrize(
    ("modern", "plain"),
    [
        ("for int i in [0:1] { cx q[i], q[i+1]; }", "cx q[0],q[1]; cx q[1],q[2];"),
        ("for int i in {2, 0}\nh q[i];\nt q[1];", "h q[2]; h q[0]; t q[1];"),
        ("for int i in {1, 2}\nt q[0];", "s q[0];"),
        ("for int i in [2:-2:0] rx(i*pi/3) q[-1];", "rx(2*pi/3) q[2];"),
        ("const int n = 5; float a = sin(π/n);\nry(a) q[n/2];", "ry(sin(pi/5)) q[2];"),
        ("let pair = q[{2, 0}]; cy pair[0], pair[1];", "cy q[2],q[0];"),
        ("cx q[0], q[1:2];", "cx q[0],q[1]; cx q[0],q[2];"),
        ("negctrl @ ctrl @ x q[2], q[0], q[1];", "x q[2]; ccx q[2],q[0],q[1]; x q[2];"),
        ("inv @ pow(0.5) @ x q[0]; pow(-3) @ t q[1];", "sxdg q[0]; sdg q[1]; tdg q[1];"),
        ("gate g a,b { cx a,b; } pow(0.5) @ g q[1], q[2];", "csx q[1],q[2];"),
        ("gate g a { s a; h a; } inv @ g q[1];", "h q[1]; sdg q[1];"),
        ("ctrl @ gphase(0.7) q[1]; gphase(1);", "p(0.7) q[1];"),
        ("gate g a { gphase(0.4); z a; } ctrl @ g q[0], q[1];", "p(0.4) q[0]; cz q[0],q[1];"),
        ("box { h q[0]; delay[10ns] q; }\nc = measure q;", "h q[0];"),
        (
            "rx(-3*pi/4) q[0];\nry(pi*-0.3) q[1]; h q[1];",
            "rx(-3*pi/4) q[0]; ry(-0.3*pi) q[1]; h q[1];",
        ),
        ("h q[0]; s q[0];\nh q[0];", "h q[0]; s q[0]; h q[0];"),
    ],
)
def test_openqasm_3_means_what_its_plain_form_does(modern, plain):
    known = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    wanted = qasm2.loads(TWO + START + plain, custom_instructions=known)
    assert_prepares(THREE + START + modern, wanted)


@pytest.mark.parametrize(
    "text",
    [
        "OPENQASM 3;\nsx $5;\ncx $5, $17;",
        "OPENQASM 2.0;\nqreg q[127];\nsx q[5];\ncx q[5],q[17];",
    ],
)
def test_a_file_laid_out_for_a_device_keeps_the_qubits_it_uses(text):
    state = read_state(text)
    assert np.abs(state.vector()) ** 2 == pytest.approx([0.5, 0, 0, 0.5])
    assert "[5, 17]" in state.warnings[0]


@both
def test_other_idle_qubits_stay(head):
    assert read_state(head + "h q[1];").qubits == 3


@both
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("h q;\nmeasure q -> c;\n\nx q[1];", "line 6: not a pure state: measurement in .*line 8"),
        ("h q;\nbarrier q;\nreset q[2];", "line 7: not a pure state: reset of qubit 2"),
        ("h q;\nif (c==1) x q[0];", "line 6: not a pure state: classical condition"),
        ("h r[0];", "line 5: undefined register 'r'"),
        ("rx(theta) q[0];", "line 5: unbound parameter 'theta'"),
        ("h q[0];\ncx q[0] q[1];", "line 6: "),
        ("h q[0];\nh q[1]", "line 6: "),
        ("cx q[0],q[0];", "line 5: "),
        ("h q[3];", "line 5: .*range"),
        ("h q[99999999999999999999999];", "line 5: .*range"),
        ("rx(1e999) q[0];", "line 5: "),
        ("rx(1/0) q[0];", "line 5: "),
        ("\x1b[2J q[0];", "line 5: "),
        ('include "lost.inc";', "line 5: cannot find the include 'lost.inc'"),
        ("/* h q;", "line 5: this comment never ends"),
        ("qreg big[100000000];", "line 5: .*limit is 10,000"),
        (f"rx({'(' * 50000}1{')' * 50000}) q[0];", "limit|too deeply"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_refusals_name_the_cause_and_the_line(head, body, message, capfd):
    with pytest.raises(InputError, match=message) as refusal:
        read_state(head + body)
    assert str(refusal.value).isprintable()
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO + "opaque magic a;\nmagic q[0];", "line 6: 'magic' is opaque"),
        (TWO + "opaque o(t) a;\ngate g a { o(1) a; }\ng q[0];", "line 7: 'o' is opaque"),
        (TWO + "g q[0];\ngate g a { h a; }", "line 5: undefined gate 'g'"),
        (TWO + "gate g a { h a; }\ngate g a { x a; }", "line 6: .*already defined"),
        (TWO + "qreg r[9000];\n" + "h r;\n" * 300, "2,000,000 gates"),
        (TWO + "creg d[100000000];", "classical bits"),
        (THREE + "input float t;\nrx(t) q[0];", "line 6: unbound parameter 't'"),
        (THREE + "rx(1/2) q[0];", r"Write 1\.0/2"),
        (THREE + "h q[0];\nextern f(int) -> int;", "line 6: qhopm does not read"),
        (THREE + "#pragma braket noise bit_flip(0.1) q[0]\nh q[0];", "noise channel"),
        (THREE + "for int i in [0:100000000000] { }", "2,000,000 gates"),
        (THREE + "for int i in [0:99999] for int j in [0:999] h q;", "gates"),
        (THREE + "gate g a { h a; t a; }\npow(1000000000) @ g q[0];", "2,000,000 gates"),
        ("OPENQASM 2.0;\n", "no qubits"),
        ("OPENQASM 3.0;\n", "no qubits"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals_of_one_version(text, message):
    with pytest.raises(InputError, match=message):
        read_state(text)


@both
@pytest.mark.parametrize(
    ("first", "body", "levels", "message"),
    [
        ("rx(t) a;", "G(t+1) a; G(2*t) a;", 60, "2,000,000 gates"),
        ("", "G(t) a; G(t) a;", 60, "2,000,000 gates"),
        ("rx(t) a;", "G(t) a;", 120, "100 levels"),
    ],
)
def test_towers_of_definitions_are_refused_before_they_are_unrolled(
    head, first, body, levels, message
):
    tower = [f"gate g{n + 1}(t) a {{ {body.replace('G', f'g{n}')} }}\n" for n in range(levels)]
    text = f"{head}gate g0(t) a {{ {first} }}\n{''.join(tower)}"
    with pytest.raises(InputError, match=message):
        read_state(f"{text}g{levels}(1) q[0];")
    assert read_state(f"{text}g{levels // 20 if ';' in body[:-1] else 99}(1) q[0];").qubits == 3


def test_an_empty_file_is_refused(tmp_path):
    (tmp_path / "empty.qasm").write_text("// nothing\n")
    with pytest.raises(InputError, match="is empty"):
        read_state(tmp_path / "empty.qasm")
