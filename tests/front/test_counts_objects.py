"""Counts in JSON, dictionaries and arrays, which must be read as themselves or get a message."""

import json
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated_counts as made

import qhopm
from qhopm._counts import read_measurements
from qhopm_core.analysis.bit_order import in_consistent_order

SAMPLES = Path(__file__).parents[1] / "samples/counts"
PSI = np.array([0.7, 0.2j, -0.3 + 0.1j, 0.1 + 0.6j])
LABELS, BITS = ["".join(s) for s in product("XYZ", repeat=2)], ["00", "01", "10", "11"]
CHANCES = made.chances(np.outer(PSI, PSI.conj()), made.pauli_bases(2))
TABLE = np.random.default_rng(1).multinomial(300, CHANCES)
COUNTS = {
    b: dict(zip(BITS, row.tolist(), strict=True)) for b, row in zip(LABELS, TABLE, strict=True)
}
RECORDS = [{"basis": b, "counts": row} for b, row in COUNTS.items()]
FLAT = [{"basis": b, "outcome": o, "count": n} for b in LABELS for o, n in COUNTS[b].items()]
SHOTS = {b: list(Counter(row).elements()) for b, row in COUNTS.items()}
LETTERS = np.array([list(b) for b in LABELS for _ in SHOTS[b]])
EVERY_BIT = np.array([list(map(int, shot)) for b in LABELS for shot in SHOTS[b]])


def read(given):
    return read_measurements(given, None, None)


def assert_same(found, expected=COUNTS):
    found, expected = found.pooled(), read(expected).pooled()
    assert found.axes == pytest.approx(expected.axes)
    assert found.outcomes.to_counts() == expected.outcomes.to_counts()


def said(found):
    return " ".join(notice.text for notice in found.notices)


LAYOUTS = {
    "records": RECORDS,
    "flat records": FLAT,
    "columns": pd.DataFrame(FLAT).to_dict("list"),
    "columns of pandas": json.loads(pd.DataFrame(FLAT).to_json()),
    "outcomes outermost": pd.DataFrame(COUNTS).T.to_dict(),
    "triples": [list(row.values()) for row in FLAT],
    "pairs": list(map(list, COUNTS.items())),
    "a list of single bases": [{b: row} for b, row in COUNTS.items()],
    "basis in the metadata": [
        {"metadata": {"basis": b}, "data": {"counts": COUNTS[b]}} for b in LABELS
    ],
    "named records": {f"circuit {k}": record for k, record in enumerate(RECORDS)},
    "metadata beside": {"backend": "a", "lr": 0.1, "qubits": [3, 4], "shots": 300, **COUNTS},
    "wrapped twice": {"meta": {"var": 2, "dd": True}, "job": {"id": 7, "results": RECORDS}},
    "nested": {b: {"counts": row, "shots": 300, "device": "a"} for b, row in COUNTS.items()},
    "nested frequencies": {
        b: {"probabilities": {o: n / 300 for o, n in row.items()}, "shots": 300}
        for b, row in COUNTS.items()
    },
    "histograms": dict(zip(LABELS, TABLE.tolist(), strict=True)),
    "shots as strings": SHOTS,
    "shots as numbers": {b: [int(shot, 2) for shot in row] for b, row in SHOTS.items()},
    "shots as bits": {b: [list(map(int, shot)) for shot in row] for b, row in SHOTS.items()},
    "two lists": {"date": "today", "bases": LABELS, "counts": list(COUNTS.values())},
    "a table": {"bases": LABELS, "outcomes": BITS[::-1], "counts": TABLE[:, ::-1].tolist()},
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_of_json(saved, name):
    assert_same(found := read(saved(json.dumps(LAYOUTS[name]), "counts.json")))
    assert found.reading


def test_json_lines_and_tuples(saved):
    assert_same(read(saved("\n".join(map(json.dumps, RECORDS)), "counts.jsonl")))
    tuples = {tuple(b): {tuple(map(int, o)): n for o, n in COUNTS[b].items()} for b in LABELS}
    assert_same(read(tuples))


@pytest.mark.parametrize(
    "arrays",
    [
        {"bases": LABELS, "counts": TABLE},
        {"bases": np.array(LABELS, dtype="S"), "outcomes": TABLE},
        {"unitaries": made.pauli_bases(2), "counts": TABLE / 300, "shots": 300},
        {"bases": LETTERS, "outcomes": EVERY_BIT},
        {"bases": list(map("".join, LETTERS)), "outcomes": [s for b in LABELS for s in SHOTS[b]]},
        {"bits": EVERY_BIT, "recipes": np.searchsorted([*"XYZ"], LETTERS)},
        {
            "bits": EVERY_BIT[:, ::-1],
            "recipes": np.searchsorted([*"XYZ"], LETTERS)[:, ::-1],
            "wire_map": [1, 0],
        },
        dict(zip(LABELS, TABLE, strict=True)),
    ],
)
def test_layouts_of_arrays(tmp_path, arrays):
    np.savez(tmp_path / "a.npz", **arrays)
    assert_same(read(tmp_path / "a.npz"))


@pytest.mark.parametrize(
    "name",
    [
        "decimal.json",
        "hex.json",
        "histogram_lists.json",
        "nested_counts.json",
        "records.json",
        "tuple_keys.json",
        "wrapped.json",
        "count_table.npz",
        "bits_reversed_only.json",
    ],
)
def test_samples(name):
    plain = json.loads((SAMPLES / "wrapped.json").read_text())["counts"]
    assert_same(in_consistent_order(read(SAMPLES / name)), plain)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["shadow.npz", "shot_strings.json", "shots_by_qubit.npz", "bits_reversed_only.json"]
)
def test_the_values_of_samples(name):
    found = qhopm.analyze(SAMPLES / name, seed=1)
    assert abs(found.entanglement - 0.2295) < 4 * found.stderr


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([{**record, "state": s} for s in "ab" for record in RECORDS], "state"),
        ([{**row, "state": s} for s in "ab" for row in FLAT], "state"),
        ([{**record, "about": {"delay": s}} for s in (1, 2) for record in RECORDS], "delay"),
        ({"bases": LABELS * 2, "counts": [*TABLE, *TABLE], "state": [0] * 9 + [1] * 9}, "state"),
        ({"bases": 3, "counts": [], "outcomes": []}, "bases"),
        ([{"basis": COUNTS["XX"]}], "basis"),
        ({"XX": {"00": 10**400}}, "not a count"),
        ({"ghz": COUNTS, "w": COUNTS}, "'ghz', 'w'"),
        ({**COUNTS, "second": COUNTS}, "second"),
        ({**COUNTS, "XQ": COUNTS["XX"]}, "XQ"),
        ({**COUNTS, "XX_2": COUNTS["XX"]}, "XX_2"),
        ({**COUNTS, "XXZ": COUNTS["XX"]}, "XXZ"),
        ({**COUNTS, "XX": None}, "XX"),
        ({"HH": 5, "HV": 7, "VQ": 2}, "VQ"),
        ([{"basis": b, "raw": COUNTS[b], "mitigated": COUNTS[b]} for b in LABELS], "mitigated"),
        ([*RECORDS, {"basis": "XX"}], "Row 9"),
        ({b: row[:3] for b, row in zip(LABELS, TABLE.tolist(), strict=True)}, "not clearly"),
        ({"XX": [0, 3, 3, 1], "ZZ": [0, 0, 3, 2]}, "not clearly"),
        (np.array([PSI, PSI, PSI]), "survey"),
        (np.array([PSI, PSI]), "survey"),
    ],
)
def test_what_could_change_the_answer_is_refused(given, message):
    with pytest.raises(qhopm.InputError, match=message):
        read(given)


def test_a_repeated_key_is_refused(saved):
    with pytest.raises(qhopm.InputError, match="'XX' comes twice"):
        read(saved(json.dumps(COUNTS).replace("ZZ", "XX"), "counts.json"))


@pytest.mark.parametrize(
    ("given", "word"),
    [
        (
            [{**record, "temperature": 20 + k / 7} for k, record in enumerate(RECORDS)],
            "temperature",
        ),
        ({"counts": COUNTS, "shots": 1000}, "1000 shots"),
        ({"counts": COUNTS, "bit_order": "little"}, "bit_order"),
        ({**COUNTS, "calibration": {"00": 99, "01": 1}}, "calibration"),
    ],
)
def test_what_is_passed_over_is_named(given, word):
    assert_same(found := read(given))
    assert word in said(found)


def test_the_exports_of_random_meas_have_1_for_the_first_row():
    bits = EVERY_BIT.reshape(9, 300, 2)
    saved = {"measurement_settings": made.pauli_bases(2), "N": 2, "NU": 9, "NM": 300}
    assert_same(read({**saved, "measurement_results": 2 - (bits + 1)}))
    assert_same(read({**saved, "measurement_results": bits + 1}))


@pytest.mark.parametrize(
    ("labels", "bits", "word"), [(-1, -1, "qubits in reverse"), (-1, 1, "reverse_bits=True")]
)
def test_another_order_that_suits_the_target_is_named(labels, bits, word):
    table = np.random.default_rng(2).multinomial(4000, CHANCES).tolist()
    given = {
        b[::labels]: {o[::bits]: n for o, n in zip(BITS, row, strict=True)}
        for b, row in zip(LABELS, table, strict=True)
    }
    found = qhopm.analyze(given, PSI, seed=1)
    assert word in found.warnings[0]
    assert "frames" not in str(found.warnings)
    assert qhopm.analyze(given, PSI, reverse_bits=True, seed=1).fidelity > 0.95


def test_the_target_shows_the_order_where_the_counts_cannot():
    # In the stabilisers of this state, either order of the bits is that of some state.
    state = np.kron([1, 0], [1, 0, 0, 1j]) / 2**0.5
    gates = np.array([[made.TURNS[letter] for letter in b] for b in ("ZZZ", "ZXY", "ZYX")])
    table = np.random.default_rng(1).multinomial(
        500, made.chances(np.outer(state, state.conj()), gates)
    )
    rows = [{f"{k:03b}"[::-1]: n for k, n in enumerate(row)} for row in table.tolist()]
    found = qhopm.analyze(qhopm.Measurements(gates, rows), state, seed=1)
    assert "bits" in next(text for text in found.warnings if "order" in text)


def test_counts_in_the_right_order_are_left_alone():
    counts = read(COUNTS)
    assert in_consistent_order(counts) is counts


def test_a_mismatch_that_drift_could_explain_is_only_named():
    counts = read({label[::-1]: row for label, row in COUNTS.items()})
    (notice,) = (found := in_consistent_order(counts)).notices
    assert notice.fatal
    assert found.outcomes is counts.outcomes


def test_columns_settle_the_keys_of_records():
    halves = [{b: {o: (n + k) // 2 for o, n in COUNTS[b].items()} for b in LABELS} for k in (0, 1)]
    records = [
        {"basis": b, "raw": row, "mitigated": COUNTS["XX"], "state": k, "name": f"{b}{k}"}
        for k, half in enumerate(halves)
        for b, row in half.items()
    ]
    columns = {"count": ["raw"], "ignore": ["state", "name"]}
    assert_same(read_measurements(records, None, None, columns))


def test_whole_percentages_are_of_the_shots_that_the_user_gives():
    shares = {"XX": {"00": 60, "11": 40}, "ZZ": {"00": 50, "01": 1, "11": 49}}
    found = read_measurements(shares, None, 500)
    assert found.outcomes.to_counts()[0] == {"00": 300, "11": 200}
    assert "read as percentages" in said(found)
    assert qhopm.Measurements(list(shares), list(shares.values()), shots=[500, 300]).shots == 800
    assert read({"shots": 500, **shares}).shots == 200
    assert read_measurements(shares, None, 200).shots == 200


@pytest.mark.parametrize(
    "given",
    [
        {"outcomes": BITS[::-1], "counts": dict(zip(LABELS, TABLE[:, ::-1].tolist(), strict=True))},
        {"bases": LABELS, "counts": TABLE[:, ::-1], "labels": BITS[::-1]},
        [{"basis": b, "states": BITS[::-1], "counts": [4, 3, 2, 100]} for b in LABELS],
    ],
)
def test_a_list_of_outcomes_in_another_order_is_not_passed_over(given):
    with pytest.raises(qhopm.InputError, match="lists the outcomes"):
        read(given)


def test_a_total_of_all_shots_is_not_given_to_each_basis():
    shares = {b: {o: n / 300 for o, n in row.items()} for b, row in COUNTS.items()}
    with pytest.raises(qhopm.InputError, match="number of shots"):
        read({"total_shots": 2700, "probabilities": shares})


def test_a_whole_set_of_bases_that_comes_again_is_named():
    assert "Every basis comes 2 times" in said(read(RECORDS + RECORDS))
    assert "Every basis comes 2 times" in said(read([COUNTS, COUNTS]))


def test_labels_in_both_cases_columns_in_npz_and_sections(tmp_path):
    assert_same(read({b.replace("ZZ", "zz"): row for b, row in COUNTS.items()}))
    np.savez(tmp_path / "a.npz", **pd.DataFrame(FLAT).to_dict("list"))
    assert_same(read(tmp_path / "a.npz"))
    (tmp_path / "a.txt").write_text("[Data]\n" + pd.DataFrame(FLAT).to_csv(index=False))
    assert_same(read(tmp_path / "a.txt"))


@pytest.mark.parametrize(
    "given", [COUNTS, RECORDS, qhopm.Measurements(LABELS, list(COUNTS.values()))]
)
def test_columns_that_name_nothing_are_refused(given):
    with pytest.raises(qhopm.InputError, match="columns"):
        qhopm.analyze(given, columns={"count": "hits"})
