"""Each source of counts, on an asymmetric, complex state, which shows a wrong convention."""

import json
import re
from functools import reduce
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import simulated_counts as made

import qhopm
import reference
from qhopm._cli import main
from qhopm._counts import read_measurements
from qhopm_core.fitting.fits import fitted

PSI = np.array([0.7, 0.2j, -0.3 + 0.1j, 0.1 + 0.6j])
RHO, RNG = np.outer(PSI, PSI.conj()), np.random.default_rng(1)
LABELS, BITS = ["".join(s) for s in product("XYZ", repeat=2)], ["00", "01", "10", "11"]
TABLE = RNG.multinomial(1000, made.chances(RHO, made.pauli_bases(2)))
COUNTS = {
    b: dict(zip(BITS, row.tolist(), strict=True)) for b, row in zip(LABELS, TABLE, strict=True)
}
KETS = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j], "L": [1, -1j]}
SIXTEEN = [
    "HH",
    "HV",
    "VV",
    "VH",
    "RH",
    "RV",
    "DV",
    "DH",
    "DR",
    "DD",
    "RD",
    "HD",
    "VD",
    "VL",
    "HL",
    "RL",
]


def assert_is(data, vector=PSI, target=None):
    fit = fitted(read_measurements(data, target, None), np.random.default_rng(0))
    assert abs(np.vdot(fit.vector, vector)) ** 2 * fit.weight > 0.93


def clicks(label, time=1):
    ket = reduce(np.kron, (KETS[letter] / np.linalg.norm(KETS[letter]) for letter in label))
    return round(4000 * time * abs(np.vdot(ket, PSI)) ** 2)


def long_rows(form):
    return "".join(form.format(b, o, n) + "\n" for b, row in COUNTS.items() for o, n in row.items())


def wide_rows(mark):
    return "".join(mark.join([b, *map(str, row.values())]) + "\n" for b, row in COUNTS.items())


def kwiat_rows(rows):
    return "tomo_input=" + str(rows).replace("(", "").replace(")", "") + "\n"


FILES = {
    "long": "basis,outcome,count\n" + long_rows("{},{},{}"),
    "no header": long_rows("{} {} {}"),
    "reordered": "Run 7\n\nCounts;Setting;Bits\n" + long_rows("{2};{0};{1};").lower(),
    "a column for each qubit": "A,B,result,n\n" + long_rows("{0[0]},{0[1]},|{1}>,{2}"),
    "lost zeros": "basis,outcome,count\n"
    + long_rows("{},{},{}").replace(",00,", ",0,").replace(",01,", ",1,"),
    "one shot a row": "basis,outcome\n"
    + "".join(f"{b},{o}\n" * n for b, r in COUNTS.items() for o, n in r.items()),
    "frequencies": "basis,outcome,probability,shots\n" + long_rows("{},{},{}e-3,1000"),
    "wide": "basis,00,01,10,11\n" + wide_rows(","),
    "wide, with signs": "# setting\t++\t+-\t-+\t--\n" + wide_rows("\t"),
    "wide, named": "basis,N00,N01,N10,N11\n" + wide_rows(","),
    "wide, no header": wide_rows(" "),
    "wide, by polarisation": "basis,00,01,10,11\n"
    + wide_rows(",").translate(str.maketrans("XYZ", "DRH")),
    "sixteen projectors": "projector,counts\n" + "".join(f"{s},{clicks(s)}\n" for s in SIXTEEN),
    "thirty-six": "".join(f"{a},{b},{clicks(a + b)}\n" for a, b in product(KETS, repeat=2)),
    "timed": "Alice,Bob,time (s),singles,coincidences\n"
    + "".join(
        f"{s[0]},{s[1]},{k % 3 + 1},9999,{clicks(s, k % 3 + 1)}\n" for k, s in enumerate(SIXTEEN)
    ),
    "json": json.dumps(COUNTS),
    "kwiat, one detector": kwiat_rows(
        [[1, 0, 0, clicks(s), *KETS[s[0]], *KETS[s[1]]] for s in SIXTEEN]
    ),
    "kwiat, two": kwiat_rows(
        [
            [
                1,
                0,
                0,
                0,
                0,
                *r.values(),
                *KETS["DRH"["XYZ".index(b[0])]],
                *KETS["DRH"["XYZ".index(b[1])]],
            ]
            for b, r in COUNTS.items()
        ]
    ),
    "kwiat, json": json.dumps(
        {
            "measurement_states": {k: list(map(str, v)) for k, v in KETS.items()},
            "data": [{"basis": list(s), "counts": [7, 7, clicks(s)]} for s in SIXTEEN],
        }
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_text_files(saved, name):
    assert_is(saved(FILES[name]))


def test_objects():
    projectors = {label: clicks(label) for label in SIXTEEN}
    for data in (COUNTS, projectors, pd.DataFrame(COUNTS).T, (LABELS, list(COUNTS.values()))):
        assert_is(data)
    found = qhopm.analyze(projectors, PSI, seed=1)
    assert abs(found.fidelity - 1) < 3 * found.fidelity_stderr < 0.08
    assert 0 < found.lower_bound < qhopm.classical(PSI).entanglement


def test_random_meas_and_matlab(tmp_path):
    gates = made.random_bases(2, RNG, 40)
    index = np.array([RNG.choice(4, 60, p=row / row.sum()) for row in made.chances(RHO, gates)])
    bits = index[..., None] >> [1, 0] & 1
    scipy.io.savemat(tmp_path / "a.mat", {"unitaries": gates, "qstates": index})
    assert_is(tmp_path / "a.mat")
    for results in (bits + 1, bits, 1 - bits):
        np.savez(
            path := tmp_path / "a.npz", measurement_results=results, measurement_settings=gates, N=2
        )
        assert qhopm.analyze(path, PSI, seed=1).fidelity > 0.9


def test_pennylanes_shadows():
    import pennylane as qml

    @qml.set_shots(1500)
    @qml.qnode(qml.device("default.qubit", wires=2, seed=1))
    def shadow():
        qml.StatePrep(PSI, wires=[0, 1])
        return qml.classical_shadow(wires=[0, 1], seed=2)

    for data in (array := shadow(), tuple(array), qml.ClassicalShadow(*array)):
        assert_is(data)


def test_mitiqs_shadows():
    saved = json.loads((Path(__file__).parents[1] / "samples/counts/mitiq.json").read_text())
    assert_is(tuple(saved["shadow"]), np.array(list(map(complex, saved["state"]))))


def qiskit_circuit():
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(2)
    circuit.prepare_state(PSI, [1, 0])
    return circuit.decompose(reps=4)


def test_qiskit_experiments():
    from qiskit_aer import AerSimulator
    from qiskit_experiments.library import StateTomography

    data = StateTomography(qiskit_circuit()).run(AerSimulator(seed_simulator=1), analysis=None)
    assert_is(data)
    assert_is(data.data())


def test_qiskits_counts_with_their_labels():
    from qiskit.primitives import StatevectorSampler
    from qiskit.quantum_info import Pauli
    from qiskit.result import Counts

    circuits = [qiskit_circuit() for _ in LABELS]
    for circuit, label in zip(circuits, LABELS, strict=True):
        for qubit, letter in enumerate(label[::-1]):
            circuit.unitary(made.TURNS[letter], qubit)
        circuit.measure_all()
    arrays = [pub.data.meas for pub in StatevectorSampler(seed=1).run(circuits).result()]
    counts, turned = [array.get_counts() for array in arrays], [label[::-1] for label in LABELS]
    assert_is(dict(zip(LABELS, arrays, strict=True)))
    assert_is(dict(zip(turned, map(Counts, counts), strict=True)))
    assert_is(qhopm.Measurements(list(map(Pauli, LABELS)), arrays))
    plain = dict(zip(LABELS, counts, strict=True))
    assert qhopm.analyze(plain, PSI, reverse_bits=True, seed=1).fidelity > 0.95


@pytest.mark.parametrize(
    ("method", "options"),
    [(qhopm.estimate, {}), (qhopm.estimate, {"scheme": "parallel"}), (qhopm.certify, {})],
)
def test_our_own_checkpoints(tmp_path, method, options):
    state = qhopm.CircuitState(reference.random_circuit(3, 5, seed=4))
    method(state, checkpoint=tmp_path / "run.jsonl", seed=1, precision=0.01, **options)
    assert_is(tmp_path / "run.jsonl", state.vector(), target=state)
    found = qhopm.analyze(tmp_path / "run.jsonl", seed=1)
    assert abs(found.entanglement - qhopm.classical(state).entanglement) < 3 * found.stderr


@pytest.mark.parametrize(
    ("bases", "outcomes", "message"),
    [
        ([[np.eye(2), [[1, 1], [0, 1]]]], [{"00": 1}], "Row 0, qubit 1: .*not unitary"),
        (["XX", "XYZ"], [{"00": 1}] * 2, "Row 1: the basis 'XYZ' does not have 2"),
        (["XX", "XQ"], [{"00": 1}] * 2, "Row 1: the basis 'XQ'"),
        (["XX", "ZZ"], [{"00": 1}, {"000": 1}], "Row 1: the outcome '000'"),
        (["XX", "ZZ"], [{"00": 1}, {"00": -3}], "Row 1: .*negative"),
        (["XX"], [{"00": 0.5, "11": 0.5}], "Row 0: .*number of shots"),
        (["XX"], [[[1, -1]]], "Row 0: .*eigenvalue"),
        (["XX", "ZZ"], [{"00": 1}], "2 bases and 1 rows"),
        (["XX"], [{}], "no counts"),
    ],
)
def test_bad_measurements(bases, outcomes, message):
    with pytest.raises(qhopm.InputError, match=message):
        qhopm.Measurements(bases, outcomes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("basis,outcome,count\nXX,00,5\nXX,01,-2", "line 3: .*negative"),
        ("basis,outcome,count\nXX,00,5\nXXZ,001,2", "line 3: the basis 'XXZ'"),
        ("basis,outcome,count\nXX,00,5\nXX,1,2", "line 3: the outcome '1'"),
        ("basis,outcome,count\nXX,00,5\nXX,01,n/a", "line 3: .*not a count"),
        ("basis,outcome,count\nXX,00,0.5\nXX,11,0.5", "line 2: .*number of shots"),
        ("basis,outcome,percent\nXX,00,50\nXX,11,50", "frequencies"),
        ('{"000": 500, "111": 500}', "one basis"),
        ("0.6\n0.8", "no row of counts"),
        ("tomo_input=[[1,2,3],[1,2,3]]", "3 columns"),
    ],
)
def test_bad_files_at_the_command_line(saved, capsys, content, message):
    assert main(["analyze", str(saved(content))]) == 2
    assert re.search(message, capsys.readouterr().err)


def test_the_command(saved, tmp_path, capsys):
    np.save(target := tmp_path / "psi.npy", PSI)
    output, image = tmp_path / "a.json", tmp_path / "a.png"
    words = ["analyze", saved(FILES["long"]), "--target", target, "-o", output, "--plot", image]
    assert main([*map(str, words), "--readout", "0,0", "--seed", "1"]) == 0
    assert "Fidelity" in capsys.readouterr().out
    assert qhopm.load(output).entangled
    assert image.stat().st_size
    assert main(["export", str(output)]) == main(["plot", str(output)]) == 0


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ({"XX": {"00": 7, "11": 9}, "YY": {}, "ZZ": {"00": 5}}, "no counts for the basis YY"),
        ({"HH": [91, 87, 95, 90], "HV": [5, 7, 4, 6], "DD": [88, 93, 90, 86]}, "one projector"),
    ],
)
def test_an_empty_basis_and_lists_that_could_be_repeats_are_named(counts, words):
    assert any(words in notice.text for notice in read_measurements(counts, None, None).notices)
