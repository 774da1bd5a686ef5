"""Counts that no state explains, shots that go missing, and bits that flip together."""

import itertools
import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from slips import PairFlips

import qhopm
import reference
from qhopm._cli import main
from qhopm_backends.numpy_backend.executor import NumpyExecutor

PSI = reference.haar_vector(8, 3)
W = np.array([0, 1, 1, 0, 1, 0, 0, 0]) / np.sqrt(3)
GHZ = np.array([1, 0, 0, 0, 0, 0, 0, 1]) / np.sqrt(2)


def measure(batches, vector=None, seed=0):
    """The laboratory: by the circuits' own gates if it is given the state, else a simulator."""
    if vector is None:
        whole = (replace(batch, focus=None, max_ones=None) for batch in batches)
        return [NumpyExecutor().run(batch).to_counts() for batch in whole]
    rng, width, found = np.random.default_rng([seed, batches[0].seed]), len(vector).bit_length(), []
    for batch in batches:
        found.append(rows := [])
        for circuit in batch.circuits():
            state = vector.astype(complex)
            for gate in circuit.gates:
                state = gate.apply(state)
            drawn = rng.multinomial(batch.shots, np.abs(state) ** 2)
            rows.append({f"{k:0{width - 1}b}": int(n) for k, n in enumerate(drawn) if n})
    return found


def rewritten(counts, change):
    return [[{change(bits): n for bits, n in row.items()} for row in rows] for rows in counts]


def reverse(counts):
    return rewritten(counts, lambda bits: bits[::-1])


def invert(counts):
    return rewritten(counts, lambda bits: bits.translate({48: 49, 49: 48}))


def finish(make, counts_of, **told):
    """With a new `Run` for every job, if `make` gives one."""
    for job in itertools.count(1):
        if not (batches := make().ask()):
            return make().result()
        make().tell(counts_of(job, batches), **told)


def apparatus(**options):
    run = qhopm.Run(qubits=3, seed=1, **options)
    return lambda: run


def said(result, words):
    return any(words in text for text in result.warnings)


@pytest.mark.parametrize("vector", [PSI, W, GHZ])
@pytest.mark.parametrize("wrong", [1, 2])
def test_reversed_bits_are_refused_and_nothing_is_lost(vector, wrong):
    make = apparatus()

    def counts_of(job, batches):
        counts = measure(batches, vector)
        if job == wrong:
            with pytest.raises(qhopm.InputError, match="--reverse-bits"):
                make().tell(reverse(counts))
        return counts

    result = finish(make, counts_of)
    assert result == finish(apparatus(), lambda _, batches: measure(batches, vector))
    assert result.reliable
    assert not said(result, "No single state")


@pytest.mark.parametrize(
    ("state", "options"),
    [("haar:8:1", {}), ("ring:13", {}), ("w:4", {"init": "random", "precision": 0.02})],
)
def test_reversed_bits_show_where_single_qubits_say_little(state, options):
    run = qhopm.Run(state, scheme="parallel", seed=1, **options)
    while len((batches := run.ask())[0].values) < 24:
        run.tell(measure(batches))
    with pytest.raises(qhopm.InputError, match="--reverse-bits"):
        run.tell(reverse(measure(batches)))
    run.tell(measure(batches))


@pytest.mark.parametrize(
    ("change", "jobs", "words"),
    [
        (reverse, range(9), "--reverse-bits"),
        (reverse, [1], "--reverse-bits"),
        (invert, [2], "Swapping 0 and 1"),
        (lambda counts: [[*rows[1::-1], *rows[2:]] for rows in counts], [1], "wrong circuit"),
    ],
)
def test_a_slip_on_record_is_remembered_by_later_processes(change, jobs, words, tmp_path):
    def counts_of(job, batches):
        return (change if job in jobs else list)(measure(batches, PSI))

    options = {"qubits": 3, "seed": 1, "checkpoint": tmp_path / "run.jsonl"}
    result = finish(lambda: qhopm.Run(**options), counts_of, force=True)
    assert not result.reliable
    assert words in result.warnings[0]


@pytest.mark.parametrize("first", [2, 3])
def test_a_state_that_changes_is_not_reliable(first):
    def counts_of(job, batches):
        return measure(batches, W if job >= first else PSI)

    result = finish(apparatus(), counts_of, force=True)
    assert not result.reliable
    assert said(result, "No single state")


@pytest.mark.parametrize("vector", [PSI, W, GHZ])
def test_a_lost_line_is_named_and_covered(vector):
    def counts_of(_, batches):
        counts = measure(batches, vector)
        counts[-1][-1].popitem()
        return counts

    result, truth = finish(apparatus(), counts_of), qhopm.classical(vector, seed=0).entanglement
    assert said(result, "Shots are missing")
    assert abs(result.entanglement - truth) < 3 * result.stderr


@pytest.mark.parametrize(("lost", "blind"), [([0.2] * 4, True), ([0, 0.1, 0.2, 0.3], False)])
def test_only_a_loss_that_follows_the_outcome_widens_the_error(lost, blind):
    rng = np.random.default_rng(1)

    def kept(row):
        return {bits: rng.binomial(n, 1 - lost[bits.count("1")]) for bits, n in row.items()}

    result = finish(apparatus(), lambda _, b: [list(map(kept, rows)) for rows in measure(b, GHZ)])
    assert said(result, "Shots are missing")
    assert (result.stderr < 0.004) == blind
    assert abs(result.entanglement - 0.5) < 3 * result.stderr


@pytest.mark.parametrize("is_sorted", [True, False])
def test_an_even_cut_is_blind_only_if_the_shots_were_not_sorted(is_sorted):
    rng = np.random.default_rng(1)

    def kept(row):
        shots = sorted(Counter(row).elements())
        return Counter((shots if is_sorted else rng.permutation(shots))[: int(0.9 * len(shots))])

    result = finish(apparatus(), lambda _, b: [list(map(kept, rows)) for rows in measure(b, PSI)])
    assert said(result, "taken to be random") != is_sorted
    assert abs(result.entanglement - qhopm.classical(PSI, seed=0).entanglement) < 3 * result.stderr


def test_a_qubit_that_always_reads_0_is_named():
    def stuck(row):
        return Counter("0" + bits[1:] for bits in Counter(row).elements())

    def counts_of(_, batches):
        return [list(map(stuck, rows)) for rows in measure(batches, W)]

    with pytest.raises(qhopm.InputError, match="stuck"):
        finish(apparatus(), counts_of)
    result = finish(apparatus(), counts_of, force=True)
    assert not result.reliable
    assert said(result, "one qubit reads 0 in 100%")


def test_the_command_line_names_its_own_flags(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["ask", "--qubits", "3", "--seed", "1", "--checkpoint", "lab.jsonl"])
    (rows,) = measure(apparatus()().ask(), PSI)
    rows[-1].popitem()
    named = {f"c{number:02}": row for number, row in enumerate(rows, start=1)}
    (tmp_path / "lab.jobs/job-1/counts.json").write_text(json.dumps(named))
    assert main(["tell", "lab.jobs/job-1", "--reverse-bits"]) != 0
    refusal = capsys.readouterr().err
    assert "--reverse-bits" in refusal
    assert "with --force." in refusal
    assert main(["tell", "lab.jobs/job-1", "--reverse-bits", "--force"]) == 0
    assert f"Shots are missing: c24 has {Counter(rows[-1]).total()} of" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("state", "mitigation", "bits"),
    [("ghz:5", "readout", 1), pytest.param("cluster:24", "zne", 12, marks=pytest.mark.slow)],
)
def test_bits_that_flip_together_are_corrected(state, mitigation, bits):
    options = {"mitigation": mitigation, "scheme": "parallel", "seed": 1}
    result = qhopm.estimate(state, backend=PairFlips(), **options)
    assert said(result, "several qubits together")
    assert abs(result.log_entanglement - bits) < 1.5 * result.log_stderr < 0.1 * bits


def test_bits_that_flip_alone_need_no_such_correction():
    options = {"noise": "readout:0.04,0.08", "mitigation": "readout", "scheme": "parallel"}
    assert qhopm.estimate("ghz:5", seed=1, **options).warnings == ()


def test_a_warning_that_was_saved_as_text_alone_is_still_given(tmp_path):
    options = {"qubits": 3, "seed": 1, "precision": 0.02, "checkpoint": tmp_path / "run.jsonl"}
    finish(lambda: qhopm.Run(**options), lambda _, batches: measure(batches, PSI))
    lines = list(map(json.loads, options["checkpoint"].read_text().splitlines()))
    for state in (line["search"] for line in lines if "search" in line):
        state.pop("caution codes", None)
        state["cautions"] = ["Said before."]
    options["checkpoint"].write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert "Said before." in qhopm.Run(**options).result().warnings
