import inspect
import io
import json
import pydoc
import re
import subprocess
import sys

import numpy as np
import pytest

import qhopm
from qhopm._cli import main

SDKS = ("qiskit", "qiskit_aer", "pennylane", "quimb", "cirq", "matplotlib", "dask", "distributed")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return run


def python(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


def test_the_summary_is_short_and_has_an_error_bar(command):
    status, out, err = command("estimate GHZ[3] --seed 1")
    assert (status, err) == (0, "")
    assert f"{qhopm.estimate('ghz:3', seed=1).entanglement:.4f} ± 0.00" in out
    assert len(out.splitlines()) < 10


def test_json_stands_alone_and_flags_match_the_python_options(command):
    flags = "--shots 1e3 --max-iterations 4 --update Gauss_Seidel --noise Readout:0.02 --seed 1"
    status, out, err = command(f"estimate w:3 {flags} --max-shots 1_000_000 --json -o run.json")
    options = {"shots": 1000, "max_iterations": 4, "update": "gauss-seidel", "max_shots": 1e6}
    expected = qhopm.estimate("w:3", noise="readout:0.02", seed=1, **options)
    assert status == 0
    assert qhopm.Result.from_dict(json.loads(out)) == expected == qhopm.load("run.json")
    assert "warning: The run is noisy" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("estimate ghz:3 --backend qiskitt", "Did you mean 'qiskit'? Choose from: "),
        ("estimate ghz:3 --scheme quick", "hadamard, textbook, direct"),
        ("estimate ghz:3 --shotz 5", "Did you mean '--shots'?"),
        ("estimate gzh:3", "ghz"),
        ("estimate ghz:3 --shots 0", "at least 1"),
        ("estimate ghz:3 --shots 1.5", "whole number"),
        ("estimate ghz:3 --precision nan", "precision must be"),
        ("estimate ghz:3 --noise depolarizing:2", "from 0 to 1"),
        ("estimate ghz:3 --noise loud", "depolarizing:P"),
        ("estimate ghz:3 --mitigation depolarizing", "needs the depolarising probability P"),
        ("estimate ghz:3 --shift 0.5", "no effect"),
        ("estimate ghz:3 --output missing/run.json", "Cannot write"),
        ("estimate ghz:3 --plot chart.docx", "png, pdf, svg"),
        ("estimate ghz:3 --output a --checkpoint a", "is also the output file"),
        ("estimate missing.qasm", "missing.qasm"),
        ("estimate", "Missing argument"),
        ("estimates ghz:3", "Choose from: estimate"),
        ("classical haar:60:1", "memory"),
        ("survey ghz:3 w:3 --scheme quick", "Unknown scheme"),
        ("sweep w:{} --values 1:2", "FIRST:LAST:COUNT"),
        ("sweep w:{} --values 1:2:0.5", "whole number"),
        ("sweep w:{} --values 3 --csv a -o a", "is also the output file"),
        ("sweep missing.qasm --values 1", "does not exist"),
        ("plot missing.json", "Cannot read"),
        ("check-backend nothing", "Unknown backend"),
    ],
)
def test_bad_input_is_one_line_and_status_2(command, line, message, tmp_path):
    status, out, err = command(line)
    assert (status, out) == (2, "")
    assert message in err
    assert len(err.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_an_unknown_python_option_gets_a_suggestion():
    with pytest.raises(qhopm.InputError, match="Did you mean 'shots'"):
        qhopm.estimate("ghz:3", shot=5)


def test_a_run_lost_in_noise_exits_with_3(command):
    status, out, err = command(
        "estimate ghz:16 --scheme hadamard --init random --shots 100 --seed 1"
    )
    assert status == 3
    assert "NOT RELIABLE" in out
    assert "--init measured" in err


def test_a_dry_run_prints_the_cost(command):
    status, out, _ = command("estimate ghz:4 --scheme direct --dry-run")
    assert status == 0
    assert all(word in out for word in ("4 qubits", "3 two-qubit gates", "depth", "jobs", "shots"))


def test_backends_and_check_backend(command):
    assert all(name in command("backends")[1] for name in ("numpy", "qiskit", "pennylane", "mps"))
    status, out, _ = command("check-backend numpy")
    assert status == 0
    assert "conforms" in out


def test_no_sdk_is_imported_until_it_is_used():
    done = python(
        "import sys, qhopm._cli\n"
        "for words in (['--help'], ['estimate', 'w:3'], ['classical', 'w:40']):\n"
        "    assert qhopm._cli.main(words) == 0\n"
        f"assert not sys.modules.keys() & {set(SDKS)}, sys.modules.keys() & {set(SDKS)}"
    )
    assert done.returncode == 0, done.stderr


def test_a_missing_sdk_gives_its_install_command():
    done = python(
        f"import sys; sys.modules.update(dict.fromkeys({SDKS}))\n"
        "from qhopm._cli import main\n"
        "main(['backends'])\n"
        "sys.exit(main(['estimate', 'ghz:3', '--backend', 'pennylane']))"
    )
    assert done.returncode == 2
    assert done.stderr.endswith('pip install "qhopm[pennylane]"\n')
    assert 'pip install "qhopm[qiskit]"' in done.stdout


def test_a_terminal_gets_a_progress_bar(command, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _, out, err = command("estimate w:3 --json --seed 1")
    assert re.search(r"measuring: E_G ≈ 0\.5\d+, [\d,]+ shots", err)
    assert json.loads(out)["qubits"] == 3


@pytest.mark.parametrize(
    "widest",
    [pytest.param(20, marks=pytest.mark.slow), pytest.param(1000, marks=pytest.mark.slow)],
)
def test_real_files_give_their_value_or_their_refusal(command, circuits, widest):
    for name, expected in json.loads((circuits / "expected.json").read_text()).items():
        backend = "mps" if expected.get("qubits", 0) > 20 else "numpy"
        if expected.get("qubits", 0) > widest:
            continue
        if name == "ising_n34.qasm":
            continue  # its λ² is 4e-4, which takes billions of shots
        status, out, err = command(f"estimate --json --seed 1 --backend {backend}", circuits / name)
        if "refuse" in expected:
            assert status == 2
            assert expected["refuse"].rpartition(": ")[2] in err
        else:
            assert status == 0, name
            assert json.loads(out)["entanglement"] == pytest.approx(
                expected["entanglement"], abs=0.01
            )


@pytest.mark.parametrize("option", ["backend", "scheme", "shots", "precision", "update", "init"])
def test_help_shows_the_defaults_of_the_signature(command, monkeypatch, option):
    monkeypatch.setenv("COLUMNS", "200")
    default = inspect.signature(qhopm.estimate).parameters[option].default
    (line,) = [
        line for line in command("estimate --help")[1].splitlines() if f"--{option} " in line
    ]
    assert f"Default: {default}." in line
    assert f" = {default!r}" in pydoc.render_doc(qhopm.estimate)
    chosen = "hadamard" if option == "scheme" else default
    assert qhopm.estimate("ghz:2", dry_run=True).settings[option] == chosen


@pytest.mark.parametrize(
    "name", ["", "estimate", "classical", "certify", "sweep", "survey", "plot"]
)
def test_short_help_has_examples(command, name):
    status, out, _ = command(f"{name} -h")
    assert status == 0
    assert f"qhopm {name}" in out.partition("Examples:")[2]


def as_npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        b"0.6\n0\n0\n0.8j\n",
        '{"00": 0.6, "11": 0.8}'.encode("utf-16"),
        as_npy([0.6, 0, 0, 0.8]),
        b"OPENQASM 2.0; qreg q[2]; ry(2*acos(0.6)) q[0]; cx q[0],q[1];",
    ],
)
def test_a_state_on_standard_input(command, monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert json.loads(command("classical - --json")[1])["entanglement"] == pytest.approx(0.36)
    assert "Standard input is empty" in command("classical -")[2]


@pytest.mark.parametrize(("name", "advised"), [("classical", False), ("estimate", True)])
def test_ctrl_c_advises_a_checkpoint_only_where_there_is_one(command, monkeypatch, name, advised):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("qhopm._cli.running._Bar.__call__", interrupt)
    status, _, err = command(f"{name} w:4")
    assert (status, "checkpoint" in err) == (130, advised)


def test_a_wide_state_prints_its_logarithm(command):
    assert (
        "0.5 bits a qubit  (proven: the bounds meet)\nE_G           1 − 2^−50"
        in command("classical cluster:100")[1]
    )
    result = qhopm.classical("cluster:200", parties=[[k, k + 1] for k in range(0, 200, 2)])
    assert result.log_entanglement_per_site == pytest.approx(result.log_entanglement / 100)
    result = qhopm.classical("cluster:200")
    assert (result.lower_bound, result.log_lower_bound) == (1, pytest.approx(100))
    assert "log_entanglement=100" in repr(result)
