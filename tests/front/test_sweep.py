import csv
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.quantum_info import Statevector

import qhopm
from qhopm._cli import main
from qhopm._survey.origins import origin_of
from reference import fidelity

ANSATZ = Path(__file__).parents[2] / "examples" / "ansatz.qasm"
ANGLES = np.array([0.4, 2.5, 1.1])
classical = partial(qhopm.sweep, method="classical", seed=1)


def closed_form(angles):
    return pytest.approx((1 - np.abs(np.cos(angles))) / 2, abs=1e-9)


def values(results):
    return np.array([result.entanglement for result in results])


def in_qiskit():
    circuit = QuantumCircuit(2)
    circuit.ry(Parameter("theta"), 0)
    circuit.cx(0, 1)
    return circuit


def in_pennylane(theta):
    qml.RY(theta, 0)
    qml.CNOT([0, 1])


def measured(theta):
    in_pennylane(theta)
    return qml.expval(qml.Z(0)), qml.expval(qml.Z(1))


def as_vector(theta):
    return [np.cos(theta / 2), 0, 0, np.sin(theta / 2)]


def by_a_qnode(theta):
    return qml.QNode(lambda: in_pennylane(theta) or qml.state(), qml.device("default.qubit"))()


@pytest.mark.parametrize(
    "family",
    [
        *(in_qiskit(), ANSATZ, str(ANSATZ), ANSATZ.read_text(), in_pennylane, measured, as_vector),
        *(qml.QNode(measured, qml.device("default.qubit")), by_a_qnode),
        lambda theta: in_qiskit().assign_parameters([theta]),
        lambda theta: qml.evolve(qml.X(0) @ qml.Y(1), theta / 2),
    ],
    ids=lambda family: type(family).__name__,
)
def test_every_kind_of_family(family):
    for given in (ANGLES, {"theta": ANGLES}):
        results = classical(family, given)
        assert values(results) == closed_form(ANGLES)
        assert [result.parameter for result in results] == list(ANGLES)
        assert results[0].settings["state"] == "theta=0.4"


def test_several_parameters(tmp_path):
    circuit = in_qiskit()
    circuit.ry(Parameter("alpha"), 1)
    with (path := tmp_path / "two.qpy").open("wb") as file:
        qpy.dump(circuit, file)
    assert values(classical(path, {"theta": ANGLES, "alpha": 1})) == closed_form(ANGLES)
    (result,) = classical(circuit, [(2, 0.4)])
    assert (values([result]), result.parameter) == (closed_form([0.4]), (2, 0.4))


@pytest.mark.parametrize(
    ("family", "given", "message"),
    [
        (in_qiskit(), 0.5, "list of values"),
        (in_qiskit(), [], "no values"),
        (in_qiskit(), [(1, 2)], r"parameters \['theta'\]"),
        (in_qiskit(), [np.nan], "finite"),
        (in_qiskit(), {"thetta": [1]}, "Did you mean 'theta'"),
        (as_vector, {"a": [1], "b": [1, 2]}, "one length"),
        (QuantumCircuit(2), [1], "no parameter to sweep"),
        (ANSATZ.with_name("entangled.qasm"), [1], "no parameter to sweep"),
    ],
)
def test_refusals(family, given, message):
    with pytest.raises(qhopm.InputError, match=message):
        classical(family, given)


def test_a_value_that_fails_does_so_alone(tmp_path):
    path = tmp_path / "sweep.jsonl"
    results = classical(lambda x: as_vector(1 / x), [1, 0, 2], output=path, workers=2)
    assert (results[1].parameter, results[1].error[:17]) == (0, "ZeroDivisionError")
    assert values(results[::2]) == closed_form([1, 0.5])
    assert qhopm.load_survey(path) == qhopm.load(path) == results


KILLED = """
import os, sys, numpy as np, qhopm
def state(x):
    os.write(1, b"made ")
    return np.array([np.cos(x), 0, 0, np.sin(x)]) * np.exp(1j * np.random.rand())
def stop(result):
    if result.parameter == int(sys.argv[2]):
        os._exit(9)
qhopm.sweep(state, range(60), method="classical", output=sys.argv[1], callback=stop)
"""


def test_a_killed_sweep_resumes_with_nothing_made_twice(tmp_path):
    command = [sys.executable, "-c", KILLED, path := tmp_path / "sweep.jsonl"]
    assert subprocess.run([*command, "24"], capture_output=True).stdout == b"made " * 25
    path.write_bytes(path.read_bytes() + b'{"kind": "qhopm su')
    assert len(qhopm.load_survey(path)) == 25
    assert subprocess.run([*command, "-1"], capture_output=True).stdout == b"made " * 35
    assert values(qhopm.load_survey(path)) == closed_form(2 * np.arange(60))


def test_an_edited_function_is_never_answered_from_the_file(tmp_path):
    run = partial(classical, values=ANGLES, output=tmp_path / "sweep.jsonl")
    for scale in (1, 2):
        assert values(run(lambda x: as_vector(scale * x))) == closed_form(scale * ANGLES)  # noqa: B023
        np.save(tmp_path / "scale.npy", scale + 2)
        loaded = run(lambda x: as_vector(np.load(tmp_path / "scale.npy") * x))
        assert values(loaded) == closed_form((scale + 2) * ANGLES)
        (tmp_path / "scale").write_text(str(scale))

        def listed(x):
            with open(tmp_path / "log", "a"), open(tmp_path / "scale") as lines:
                return as_vector(int(next(lines)) * x)

        assert values(run(listed)) == closed_form(scale * ANGLES)


@pytest.mark.parametrize(
    "source",
    [
        "def f(x):\n with open(x, 'a') as log: log.write(str({}))",
        "N = {}\ndef f(x): return [N for _ in x]",
        "@cache\ndef g(): return {}\ndef f(x): return g()",
        "class A:\n def g(self): return {}\nf = A().g",
        "def g(x, n): return n\nf = partial(g, n=np.full(2000, {}))",
        "def f(x, n={}): return f(n)",
    ],
)
def test_a_functions_hash_follows_what_it_refers_to(source):
    def origin(number):
        names = {"__name__": "__main__", "cache": cache, "partial": partial, "np": np}
        exec(source.format(number), names)
        return origin_of(names["f"])

    assert origin(1) == origin(1) != origin(2)


def test_results_are_saved_while_later_states_are_made(tmp_path):
    def slow(x):
        pool.submit(int).result()
        if x == 9:
            raise KeyboardInterrupt
        return as_vector(x)

    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        classical(slow, range(20), output=tmp_path / "sweep.jsonl", executor=pool)
    assert len(qhopm.load_survey(tmp_path / "sweep.jsonl")) >= 8


def test_labels_reach_the_results_the_file_and_the_table(tmp_path):
    states = {"=1+1": "ghz:3", 'ψ, "b"': "ghz:3", -0.5: as_vector(1), "@bad": "ghz:none"}
    results = qhopm.survey(states, method="classical", output=tmp_path / "runs.jsonl")
    assert [result.settings["state"] for result in results[:3]] == ["=1+1", 'ψ, "b"', "-0.5"]
    qhopm.save_csv(qhopm.load_survey(tmp_path / "runs.jsonl"), tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["state"] for row in rows] == ["'=1+1", 'ψ, "b"', "-0.5", "'@bad"]
    assert (rows[2]["parameter"], float(rows[2]["entanglement"])) == (
        "-0.5",
        values(results[:3])[2],
    )
    assert rows[3]["error"]


def test_lines_are_short_unless_histories_are_asked_for(tmp_path):
    run = partial(qhopm.survey, ["haar:8:1"], method="classical", seed=1)
    (whole,) = run(output=tmp_path / "short")
    (short,) = qhopm.load_survey(tmp_path / "short")
    assert (tmp_path / "short").stat().st_size < 5000
    assert (short, str(short), short.history_shape) == (whole, str(whole), whole.history.shape)
    assert short.history[-1, short.best_start] == whole.history[-1, whole.best_start]
    run(output=tmp_path / "long", history=True)
    assert qhopm.load_survey(tmp_path / "long")[0].to_dict() == whole.to_dict()


@pytest.mark.parametrize("name", ["survey_v1.jsonl", "sweep_v1.jsonl"])
def test_saved_samples_open_whole(name):
    path = Path(__file__).parents[1] / "samples" / name
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    for line, result in zip(lines, qhopm.load_survey(path), strict=True):
        lost = {key for key in line if line[key] != result.to_dict().get(key)}
        assert lost <= {"kind", "state", "key", "survey_seed", "recipe"}


def test_a_damaged_line_is_named(tmp_path):
    classical(as_vector, ANGLES, output=(path := tmp_path / "sweep.jsonl"))
    path.write_text(path.read_text() + "notes\n")
    with pytest.raises(qhopm.InputError, match="line 4"):
        qhopm.load_survey(path)


def test_the_commands_sweep_plot_and_export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = ["--values", "-pi/2:pi/4:4", "--method", "classical", "-o", "s.jsonl"]
    assert main(["sweep", str(ANSATZ), *flags, "--csv", "a.csv"]) == 0
    assert values(qhopm.load_survey("s.jsonl")) == closed_form(np.pi / 4 * np.arange(-2, 2))
    assert main(["plot", "s.jsonl", "-o", "s.svg"]) == main(["export", "s.jsonl"]) == 0
    assert "theta" in Path("s.svg").read_text()
    assert "Iteration" not in Path("s.svg").read_text()
    assert Path("s.csv").read_text() == Path("a.csv").read_text()
    assert main(["export", "s.jsonl", "-o", "s.jsonl"]) == 2


def test_layers_are_those_of_qiskits_graph():
    circuit = QuantumCircuit(4)
    circuit.u(0.3, 0.5, 0.9, range(4))
    circuit.rzz(0.7, 0, 1)
    circuit.rxx(0.4, 1, 2)
    circuit.swap(0, 2)
    circuit.ry(1.0, 3)
    circuit.barrier()
    circuit.sx(3)
    state, wanted = Statevector.from_label("0000"), []
    for layer in circuit_to_dag(circuit).layers():
        if (part := dag_to_circuit(layer["graph"])).depth():
            wanted.append((state := state.evolve(part)).reverse_qargs().data)
    states = qhopm.layers(circuit)
    assert list(states) == [f"layer {k}" for k in range(1, circuit.depth() + 1)]
    made = [state.vector() for state in states.values()]
    assert list(map(fidelity, made, wanted)) == pytest.approx([1] * 5)
    results = qhopm.survey(states, method="classical")
    assert values(results) == pytest.approx([qhopm.classical(v).entanglement for v in wanted])


def test_layers_of_other_forms():
    def gates():
        qml.IsingXX(0.4, [0, 1])
        qml.Barrier()
        qml.SWAP([2, 3])

    program = "OPENQASM 3; qubit[4] q; rxx(0.4) q[0], q[1]; barrier q; swap q[2], q[3];"
    assert len(qhopm.layers(gates)) == len(qhopm.layers(program)) == 2
    with pytest.raises(qhopm.InputError, match="no layers"):
        qhopm.layers([1, 0, 0, 1])
