"""A run that the caller drives, from Python and through files."""

import csv
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import Statevector

import qhopm
import reference
from qhopm._cli import main
from qhopm_backends.numpy_backend.executor import NumpyExecutor
from qhopm_backends.registry import noise_model

NUMPY = NumpyExecutor()
PSI = reference.haar_vector(8, 3)
TRUTH = qhopm.classical(PSI, seed=0).entanglement


class Never(qhopm.HadamardTestExecutor):
    capabilities = qhopm.Capabilities(max_shots=500, max_circuits=7)

    def run(self, batch):
        pytest.fail("A backend that only describes the device was run.")


def finish(run, executor=NUMPY):
    while batches := run.ask():
        run.tell(executor.run_together(batches))
    return run.result()


def same(first, second):
    return [(b.seed, b.shots, b.fold, b.values.tolist()) for b in first] == [
        (b.seed, b.shots, b.fold, b.values.tolist()) for b in second
    ]


@pytest.mark.parametrize("scheme", ["hadamard", "textbook", "direct", "parallel"])
@pytest.mark.parametrize(
    "options",
    [{}, {"shots": 200, "starts": 2}, {"noise": "readout:0.02", "mitigation": "zne"}],
)
def test_a_run_gives_what_estimate_gives(scheme, options):
    options = {"scheme": scheme, "seed": 2, **options}
    noise = noise_model(options.get("noise"))
    result = finish(qhopm.Run("random:4:1", **options), NUMPY.with_noise(noise) if noise else NUMPY)
    assert result == qhopm.estimate("random:4:1", **options)


def test_a_backend_only_describes_the_device():
    run = qhopm.Run("w:3", backend=Never(), scheme="parallel", precision=0.02, seed=1)
    while batches := run.ask():
        assert all(batch.shots <= 500 and len(batch.values) <= 7 for batch in batches)
        run.tell(NUMPY.run_together(batches))
    assert abs(run.result().entanglement - 5 / 9) < 3 * run.result().stderr


def test_with_no_backend_the_folds_are_written_out():
    run = qhopm.Run("ghz:2", scheme="parallel", mitigation="zne", precision=0.05, seed=1)
    counts = set()
    while batches := run.ask():
        assert all(batch.fold == 1 and not batch.twirl for batch in batches)
        counts |= {sum(bool(gate.controls) for gate in batch.circuit.gates) for batch in batches}
        run.tell(NUMPY.run_together(batches))
    assert {1, 3, 5} <= counts


@pytest.mark.parametrize("options", [{"scheme": "parallel"}, {"mitigation": "readout"}])
def test_the_process_may_end_between_any_two_calls(tmp_path, options):
    def new():
        return qhopm.Run("random:4:1", checkpoint=tmp_path / "run", precision=0.01, **options)

    while batches := new().ask():
        assert same(new().ask(), batches)
        new().tell(NUMPY.run_together(batches))
    result = new().result()
    seed = result.settings["seed"]
    assert result == qhopm.estimate("random:4:1", precision=0.01, seed=seed, **options)


def test_two_runs_can_take_turns_on_one_checkpoint(tmp_path):
    first, second = (qhopm.Run("w:3", checkpoint=tmp_path / "run", seed=1) for _ in range(2))
    while batches := first.ask():
        second.tell(outcomes := NUMPY.run_together(batches))
        with pytest.raises(qhopm.InputError, match=r"[Nn]o job waits"):
            first.tell(outcomes)
    assert first.result() == second.result() == qhopm.estimate("w:3", seed=1)


@pytest.mark.parametrize("saved", [False, True])
def test_bad_outcomes_change_nothing(tmp_path, saved):
    path = tmp_path / "run" if saved else None
    run = qhopm.Run("w:3", scheme="parallel", seed=1, checkpoint=path)
    with pytest.raises(qhopm.InputError, match="No job waits"):
        run.tell([])
    with pytest.raises(qhopm.InputError, match="no result yet"):
        run.result()
    (batch,) = run.ask()
    before, rows = path and path.read_bytes(), NUMPY.run(batch).to_counts()
    for wrong, words in [
        (rows, "has 1 batch"),
        (None, "has 1 batch"),
        ([rows[1:]], "23 rows for a batch of 24"),
        ([[{"00": 5}] * 24], "not a string of 3 bits"),
        ([[{"000": batch.shots + 1}] * 24], "totals"),
        ([[{"000": 0.5, "001": 0.5}] * 24], "probabilities"),
        ([[{"000": -1}] * 24], "negative"),
    ]:
        with pytest.raises(qhopm.InputError, match=words):
            run.tell(wrong)
    assert before == (path and path.read_bytes())
    run.tell([rows])
    with pytest.raises(qhopm.InputError, match="already given to tell"):
        run.tell([rows])
    assert finish(run) == qhopm.estimate("w:3", scheme="parallel", seed=1)
    with pytest.raises(qhopm.InputError, match="has finished"):
        run.tell([rows])


def test_an_earlier_jobs_counts_are_noticed_when_they_fit_the_next(tmp_path):
    options = {"scheme": "direct", "shots": 500, "init": "random", "seed": 1}
    run = qhopm.Run("haar:3:1", checkpoint=tmp_path / "run", **options)
    run.tell(outcomes := NUMPY.run_together(run.ask()))
    run.ask()
    for each in (run, qhopm.Run("haar:3:1", checkpoint=tmp_path / "run", **options)):
        with pytest.raises(qhopm.InputError, match="same to the last shot"):
            each.tell(outcomes)


def test_counts_that_are_sure_to_repeat_may_repeat():
    options = {"scheme": "direct", "mitigation": "readout", "seed": 1}
    assert finish(qhopm.Run("dicke:3:0", **options)) == qhopm.estimate("dicke:3:0", **options)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "Give a state, or qubits"),
        ({"state": "w:3", "qubits": 3}, "not both"),
        ({"qubits": 0}, "qubits"),
        ({"qubits": 3, "mitigation": "zne"}, "needs the circuit"),
        ({"qubits": 3, "scheme": "hadamard"}, "needs the circuit"),
        ({"qubits": 3, "init": "simulated"}, "needs the circuit"),
        ({"state": "w:3", "wait": False}, "submits nothing"),
        ({"state": "w:3", "precission": 1}, "Did you mean 'precision'"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, words):
    with pytest.raises(qhopm.InputError, match=words):
        qhopm.Run(**arguments)


def from_qasm(folder, rng, start):
    """Qiskit stands in for the laboratory, and keeps its own bit order."""
    counts = {}
    for row in csv.DictReader((folder / "circuits.csv").read_text().splitlines()):
        circuit = qasm2.load(folder / f"{row['circuit']}.qasm")
        read = [circuit.find_bit(s.qubits[0]).index for s in circuit.data if s.name == "measure"]
        circuit.remove_final_measurements()
        made = start is not None and row["prepare"] == "state"
        state = Statevector(start).reverse_qargs().evolve(circuit) if made else Statevector(circuit)
        state.seed(rng)
        drawn = state.sample_counts(int(row["shots"]), read)
        counts[row["circuit"]] = {str(bits): int(count) for bits, count in drawn.items()}
    (folder / "counts.json").write_text(json.dumps(counts))
    return ["--reverse-bits"]


def from_axes(folder, rng, start):
    """Projectors on the axes, misread now and then, saved as a European spreadsheet would."""
    rows = list(csv.DictReader((folder / "axes.csv").read_text().splitlines()))
    paulis = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    lines = ["Tuesday's run", "Circuit;Count;Outcome"]
    for own in (rows[at : at + 3] for at in range(0, len(rows), 3)):
        spins = [np.tensordot([float(row[axis]) for axis in "xyz"], paulis, 1) for row in own]
        bras = [np.linalg.eigh(spin)[1][:, ::-1].conj().T for spin in spins]
        state = PSI if own[0]["prepare"] == "state" else np.eye(8)[0]
        chances = np.abs(np.kron(np.kron(*bras[:2]), bras[2]) @ state) ** 2
        flips = np.array([[0.99, 0.04], [0.01, 0.96]])
        drawn = rng.choice(
            8, int(own[0]["shots"]), p=np.kron(np.kron(flips, flips), flips) @ chances
        )
        lines += [f"{own[0]['circuit']};{n};{k:03b}" for k, n in Counter(drawn.tolist()).items()]
    (folder / "counts.csv").write_text("\r\n".join(lines), encoding="utf-8-sig")
    return []


@pytest.mark.parametrize(
    ("laboratory", "arguments"),
    [
        (from_qasm, "--qubits 3"),
        (from_qasm, "psi.npy"),
        (from_qasm, "psi.npy --scheme hadamard --starts 1"),
        (from_axes, "--qubits 3 --mitigation readout"),
        (from_axes, "psi.npy --mitigation readout"),
    ],
)
def test_a_whole_run_through_files(laboratory, arguments, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("psi.npy", PSI)
    ask = f"ask {arguments} --checkpoint lab.jsonl --seed 1 --precision 0.01 --json".split()
    rng, start = np.random.default_rng(0), PSI if "qubits" in arguments else None
    while (status := main(ask)) == 75:
        folder = json.loads(capsys.readouterr().out.splitlines()[-1])["folder"]
        tell = ["tell", folder, *laboratory(Path(folder), rng, start)]
        assert main(tell) == 0
        assert main(tell) == 2
        assert "already recorded" in capsys.readouterr().err
    result = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert status == 0
    assert abs(result["entanglement"] - TRUTH) < 3 * result["stderr"] < 0.04
    closest = np.array(result["product_state"]).view(complex)[..., 0]
    assert abs(np.vdot(np.kron(np.kron(*closest[:2]), closest[2]), PSI)) ** 2 > 1 - TRUTH - 0.03


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("no counts yet", "no row of counts"),
        ("circuit,outcome,count\nc01,1,5", "line 2: the outcome '1' is not 3 bits"),
        ("circuit,outcome,count\nc99,000,5", "no circuit 'c99'"),
        ("circuit,outcome,count\nc01,000,0.5", "line 2: the count"),
        ("circuit,outcome,count\nc01,000,1,200", "4 cells"),
        ("circuit,outcome,count\nc01,000,5", "0 shots of circuit c02"),
        ("[1, 2]", "counts by circuit"),
    ],
)
def test_a_bad_counts_file_is_refused(content, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["ask", "--qubits", "3", "--checkpoint", "lab.jsonl"]) == 75
    before = Path("lab.jsonl").read_bytes()
    Path("mine.txt").write_text(content)
    assert main(["tell", "lab.jobs/job-1", "mine.txt"]) == 2
    assert words in capsys.readouterr().err
    assert Path("lab.jsonl").read_bytes() == before


@pytest.mark.parametrize(
    ("options", "flags", "said"),
    [
        ({"shots": 100, "precision": 0.01}, "--shots 100 --precision 0.01", "precision"),
        (
            {"scheme": "parallel", "update": "shifted"},
            "--scheme parallel --update shifted",
            "update",
        ),
        ({"twirl": False}, "--no-twirl", "twirl"),
    ],
)
def test_an_option_with_no_effect_is_said_to_have_none(options, flags, said, capsys):
    (warning,) = (w for w in qhopm.estimate("w:3", seed=1, **options).warnings if "no effect" in w)
    assert warning.startswith(f"{said}=")
    assert warning in qhopm.estimate("w:3", dry_run=True, **options).note
    main(["estimate", "w:3", "--seed", "1", *flags.split()])
    assert f"{flags[flags.rindex('--') :]} has no effect" in capsys.readouterr().err


def test_python_is_told_options_and_the_command_line_flags(capsys):
    warnings = qhopm.estimate("w:3", noise="readout:0.02", seed=1).warnings
    assert "Use mitigation='readout'." in warnings[0]
    main(["estimate", "w:3", "--noise", "readout:0.02", "--seed", "1"])
    assert "Use --mitigation readout." in capsys.readouterr().err
