"""Tables of counts are read as themselves or get a message, and are never read as other counts."""

import ast
import re
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhopm
from qhopm._cli import main
from qhopm._cli.counts_file import read_counts
from qhopm._cli.job_files import circuit_names
from qhopm._counts import read_measurements
from qhopm._counts.headings import parse_columns
from qhopm._counts.tables import from_table

SAMPLES = Path(__file__).parents[1] / "samples/counts/tables"
PLAIN = pd.read_csv(SAMPLES / "meta_first.csv", dtype={"outcome": str}).iloc[:, 3:]
PHOTONS = pd.read_csv(SAMPLES / "ph_error_column.csv")
REFUSED = {
    "expectations.csv": "expectation",
    "first_row_slip.csv": r"line 2: the basis 'XX\.'",
    "parity_phase_column.csv": "'phi' varies",
    "ph_averaged.csv": "not a whole number",
    "ph_kets.csv": "columns",
    "sheet_15_digits.csv": "spreadsheet",
    "two_states.csv": "'state' varies",
}
OF_OTHER_SHOTS = ("ph_time_t.csv", "shadow_pm.txt", "shots_time_after.csv")


def tally(found):
    """{(basis, outcome): count}, from the axes that read 0."""
    pooled, counts = found.pooled(), Counter()
    for axes, row in zip(pooled.axes, pooled.outcomes.to_counts(), strict=True):
        basis = "".join("XYZ"[k] for k in np.abs(axes).argmax(axis=1))
        assert (axes.sum(axis=1) > 0).all()
        counts.update({(basis, outcome): count for outcome, count in row.items()})
    return +counts


def of_rows(rows):
    return +Counter({(basis, outcome): count for basis, outcome, count in rows})


def of_projectors(rows):
    axes, bits = str.maketrans("DARLHV", "XXYYZZ"), str.maketrans("DARLHV", "010101")
    return of_rows((name.translate(axes), name.translate(bits), n) for name, n in rows)


def read(content, shots=None, columns=None):
    return from_table(content, "t.csv", shots, columns)


def warnings_of(found):
    return " ".join(notice.text for notice in found.notices)


TRUE = of_rows(PLAIN.values)


@pytest.mark.parametrize("name", sorted({p.name for p in SAMPLES.iterdir()} - {*OF_OTHER_SHOTS}))
def test_files_as_laboratories_save_them(name):
    if name in REFUSED:
        with pytest.raises(qhopm.InputError, match=REFUSED[name]):
            read_measurements(SAMPLES / name, None, None)
    else:
        true = of_projectors(PHOTONS.values[:, :2]) if name.startswith("ph_") else TRUE
        assert tally(read_measurements(SAMPLES / name, None, None)) == true


def test_single_shots_and_exposures():
    shots = pd.read_csv(SAMPLES / "shots_time_after.csv", dtype=str)
    true = Counter(zip(shots.basis, shots.outcome, strict=True))
    for name in ("shots_time_after.csv", "shadow_pm.txt"):
        assert tally(read_measurements(SAMPLES / name, None, None)) == true
    times = pd.read_csv(SAMPLES / "ph_time_t.csv")["t (s)"]
    found = read_measurements(SAMPLES / "ph_time_t.csv", None, None)
    assert np.allclose(found.exposures, times / times.mean())


def test_pandas_tables():
    wide = PLAIN.pivot_table("count", "basis", "outcome", aggfunc="sum", margins=True)
    for table in (PLAIN, PLAIN.set_index(["basis", "outcome"]), PLAIN[::-1], wide, wide.T):
        assert tally(read_measurements(table, None, None)) == TRUE


def test_each_qubits_outcome_goes_with_its_basis():
    rows = "".join(f"{b[0]},{b[1]},{o[1]},{o[0]},{n}\n" for b, o, n in PLAIN.values)
    for header in ("basis A,basis B,outcome B,outcome A,count\n", "basis0,basis1,q1,q0,n\n"):
        assert tally(read(header + rows)) == TRUE


def test_counts_that_total_100_are_not_percentages():
    content = "basis,outcome,count,trials\nXX,00,60,100000\nXX,11,40,100000"
    assert (found := read(content)).shots == 100
    assert "100,000 shots" in warnings_of(found)
    assert read(content.replace("count", "percent")).shots == 100_000
    with pytest.raises(qhopm.InputError, match=r"add up to 640\.5"):
        read(content.replace("60", "600.5"))


@pytest.mark.parametrize(
    "table",
    [
        pd.concat([PLAIN.assign(delay_us=0), PLAIN.assign(delay_us=5)]),
        pd.concat([PLAIN.assign(cell="a"), PLAIN.assign(cell="b")]),
        PLAIN.assign(good=["Y"] * 30 + ["N"] * 6),
        PLAIN.rename(columns={"count": "hits"}).assign(other=np.arange(36) ** 2),
        PHOTONS.assign(gate=np.arange(36) % 5 + 1),
        PHOTONS.assign(time=np.arange(36) * 5 + 1),
    ],
)
def test_the_columns_that_a_refusal_shows_settle_it(table):
    with pytest.raises(qhopm.InputError, match=table.columns[-1]) as refusal:
        read_measurements(table, None, None)
    hint = ast.literal_eval(re.search(r"columns=(\{.*?\})", str(refusal.value))[1])
    found = read_measurements(table, None, None, parse_columns(hint))
    assert found.shots == table[next(c for c in ("count", "hits", "CC") if c in table)].sum()


def test_rows_that_are_not_counted_are_named():
    content = PLAIN.to_csv(index=False)
    assert "Line 38" in warnings_of(read(content + "Saved by the counter"))
    assert "line 38 is not the sum" in warnings_of(read(content + "Total,,40000"))
    assert "more than once" in warnings_of(read(content + content))
    with pytest.raises(qhopm.InputError, match="line 1: the basis"):
        read(PLAIN.to_csv(index=False, header=False).replace("XX", "XX.", 1))
    with pytest.raises(qhopm.InputError, match="line 2: the basis"):
        read("basis,outcome\nXX.,+-\nXX,++\nZZ,--")
    with pytest.raises(qhopm.InputError, match="line 6: the basis ''"):
        read(content.replace("XY", "", 1))


def test_polarisations_as_outcomes_and_as_projectors():
    assert tally(read("basis,outcome,count\nHD,VA,250\nHD,HA,7")) == {
        ("ZX", "11"): 250,
        ("ZX", "01"): 7,
    }
    assert read("projector,counts\nHHH,5\nALL,7\nHHV,1").shots == 13


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"counts": "CC"}, "Did you mean 'count'"),
        ({"count": "C"}, "not one column"),
        ({"count": "CC", "ignore": "CC"}, "twice"),
        ({"time": ["CC", "error"]}, "one heading"),
        ("CC", "must give headings their parts"),
    ],
)
def test_bad_columns(columns, message):
    with pytest.raises(qhopm.InputError, match=message):
        qhopm.analyze(PHOTONS, columns=columns)


def test_the_flag_is_recorded_and_the_summary_says_what_was_read(tmp_path, capsys):
    path, output = tmp_path / "t.csv", tmp_path / "a.json"
    PLAIN.rename(columns={"count": "hits"}).assign(a=range(36), phi=range(36)).to_csv(
        path, index=False
    )
    flags = ["--columns", "count=hits,ignore=a,phi", "--seed", "1", "-o", str(output)]
    assert main(["analyze", str(path), *flags]) == 0
    assert "36,000 shots" in capsys.readouterr().out
    found = qhopm.load(output)
    assert "column 'hits'" in found.settings["reading"]
    assert abs(found.entanglement - 0.2295) < 4 * found.stderr
    assert qhopm.analyze(**found.settings).entanglement == found.entanglement


SPELLINGS = [
    str,
    " ".join,
    lambda bits: hex(int(bits, 2)),
    lambda bits: bin(int(bits, 2)),
    lambda bits: str(int(bits, 2)),
    lambda bits: str(int(bits)),
    lambda bits: f"{int(bits)}.0",
    lambda bits: f"{int(bits):.3E}",
    lambda bits: str(tuple(map(int, bits))),
    lambda bits: f"|{bits}>",
    lambda bits: bits.translate(str.maketrans("01", "+-")),
]


@pytest.mark.parametrize("spell", SPELLINGS)
def test_tell_reads_what_analyze_reads(tmp_path, spell):
    batches = qhopm.Run(None, qubits=3, seed=1).ask()
    names = [name for own in circuit_names(batches) for name in own]
    true = [{"000": 1, "110": 2, "011": 3 + k % 2, "101": 1} for k in range(len(names))]
    wide = pd.DataFrame(true, pd.Index(names, name="circuit")).rename(columns=spell)
    long = wide.rename_axis(columns="outcome").stack().rename("count")
    for table in (wide, wide.T.rename_axis("outcome"), long):
        table.to_csv(tmp_path / "counts.csv")
        found, notes = read_counts(tmp_path / "counts.csv", batches, reverse=False)
        assert ([row for rows in found for row in rows], notes) == (true, [])


EXTRAS = {
    "constant": lambda rng, n: [rng.choice(["2", "Y", "01", "device_a", "4000"])] * n,
    "index": lambda rng, n: range(n),
    "numbers": lambda rng, n: rng.integers(1, 3000, n),
    "decimals": lambda rng, n: rng.random(n).round(3),
    "bits": lambda rng, n: rng.integers(2, size=n),
    "words": lambda rng, n: rng.choice(["a", "b", "X"], n),
}
HEADINGS = ["error", "run", "state", "delay_us", "n_qubits", "trials", "t", "n", "id", "foo", "p"]


def written(draw, rows, rng):
    """The rows in some layout, spelling and order, beside columns that are not theirs."""
    table = pd.DataFrame(rows, columns=["basis", "outcome", "count"])
    layout = draw(st.sampled_from(["long", "qubits", "shots", "wide", "across", "projectors"]))
    if layout == "projectors":
        names = {"X": "DA", "Y": "RL", "Z": "HV"}
        labels = ["".join(names[a][int(k)] for a, k in zip(b, o, strict=True)) for b, o, _ in rows]
        table = pd.DataFrame({"setting": labels, "count": table["count"]})
    elif layout == "qubits":
        for name, heading in (("basis", "basis"), ("outcome", draw(st.sampled_from(["bit", "q"])))):
            cells = table.pop(name)
            table = table.assign(**{f"{heading}{k}": cells.str[k] for k in range(len(cells[0]))})
    else:
        table["outcome"] = table["outcome"].map(draw(st.sampled_from(SPELLINGS)))
    if layout == "shots":
        table = table.loc[table.index.repeat(table.pop("count"))].reset_index(drop=True)
    elif layout in ("wide", "across"):
        sides = ["basis", "outcome"][:: 1 if layout == "wide" else -1]
        table = table.pivot(index=sides[0], columns=sides[1], values="count").reset_index()
    heading = draw(st.sampled_from(["count", "Counts", "CC", "hits", "frequency"]))
    table = table.rename(columns={"count": heading})
    extras = draw(st.lists(st.sampled_from(HEADINGS), max_size=3, unique=True))
    for name in extras:
        table[name] = EXTRAS[draw(st.sampled_from(sorted(EXTRAS)))](rng, len(table))
    table = table[draw(st.permutations(list(table.columns)))] if draw(st.booleans()) else table
    title = draw(st.sampled_from(["", "Counts of run 7\n\n", "# saved 2026-03-01\n"]))
    separator = draw(st.sampled_from(",;\t"))
    return title + table.to_csv(sep=separator, index=draw(st.booleans())), extras


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.data(), st.integers(2, 4), st.integers(0, 2**32))
def test_counts_are_never_read_as_other_counts(data, qubits, seed):
    rng = np.random.default_rng(seed)
    bases = rng.permutation(list(map("".join, product("XYZ", repeat=qubits))))[:5].tolist()
    outcomes = list(map("".join, product("01", repeat=qubits)))
    rows = [(b, o, int(rng.integers(12))) for b in bases for o in outcomes]
    content, extras = written(data.draw, rows, rng)
    try:
        found = read(content)
    except qhopm.InputError:
        assert extras, content
        return
    if found.exposures is None:
        assert tally(found) == of_rows(rows), content
    else:  # under the heading t, the numbers are each projector's time
        assert "t" in extras
        assert found.outcomes.weight.tolist() == [count for _, _, count in rows]


@pytest.mark.parametrize(
    "heading", ["weight", "heralded counts", "repetitions", "simulated counts", "CC (1 ns window)"]
)
def test_the_only_numbers_are_the_counts(heading):
    assert tally(read(PLAIN.rename(columns={"count": heading}).to_csv(index=False))) == TRUE


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("random coincidences", np.arange(36) % 7),
        ("CC gate", 3),
        ("eigenvalue", [1, -1, -1, 1] * 9),
        ("temperature", 20 + np.arange(36) % 5 / 10),
        ("comment", [""] * 35 + ["realigned"]),
    ],
)
def test_a_harmless_column_changes_nothing(heading, cells):
    assert tally(read(PLAIN.assign(**{heading: cells}).to_csv(index=False))) == TRUE


SHOTS = PLAIN.loc[PLAIN.index.repeat(PLAIN["count"] // 50), ["basis", "outcome"]]
HITS = PLAIN.rename(columns={"count": "hits"})


@pytest.mark.parametrize(
    "table",
    [
        HITS.assign(**{"qubit count": 2}),
        HITS.assign(**{"mitigated counts": HITS.hits + 3}),
        PLAIN.rename(columns={"count": "rate"}),
        SHOTS.assign(**{"photon counts": np.arange(len(SHOTS)) % 7}),
        pd.concat([PLAIN.assign(error_rate=0.1), PLAIN.assign(error_rate=0.2)]),
        PHOTONS.assign(exposure=["10 s", "20 s"] * 18),
        PHOTONS.assign(N=[1000, 2000] * 18),
        pd.DataFrame({"setting": ["HH", "HV"], "counts1": [900, 950], "counts2": [800, 870]}),
    ],
)
def test_other_numbers_are_not_taken_for_the_counts_or_passed_over(table):
    with pytest.raises(qhopm.InputError, match=table.columns[-1]):
        read(table.to_csv(index=False))


def test_shots_with_a_coarse_clock_and_frames_that_were_joined():
    clocked = SHOTS.assign(time=np.arange(len(SHOTS)) // 3, id=np.arange(len(SHOTS)) + 500)
    assert read(clocked.to_csv(index=False)).shots == len(SHOTS)
    joined = pd.concat([own.reset_index(drop=True) for _, own in PLAIN.groupby("basis")])
    assert tally(read_measurements(joined, None, None)) == TRUE


@pytest.mark.parametrize("separator", ";\t")
def test_three_decimal_places_are_not_thousands(separator):
    table = PLAIN[PLAIN["count"] < 1000].astype({"count": float})
    content = table.to_csv(sep=separator, decimal=",", float_format="%.3f", index=False)
    assert tally(read(content)) == of_rows(table.values)


def test_whole_percentages():
    content = "basis,outcome,{0}\nXX,00,60{1}\nXX,11,40{1}"
    assert read(content.format("freq", ""), 500).shots == 500
    assert read(content.format("count", "%"), 500).shots == 500
    assert read(content.format("count", ""), 500).shots == 100
    assert read("basis,P00,P01,P10,P11\nXX,400,3,5,392").shots == 800
    with pytest.raises(qhopm.InputError, match="frequencies"):
        read(content.format("share", "%"))


def test_one_column_of_bits_follows_the_columns_of_bases_as_they_stand():
    rows = "".join(f"{b[0]},{b[1]},{o},{n}\n" for b, o, n in PLAIN.values)
    found = read("basis1,basis0,outcome,count\n" + rows)
    assert tally(found) == TRUE
    assert "basis=basis1,basis0" in warnings_of(found)


def test_counts_that_a_spreadsheet_rounded_are_named():
    content = "basis,outcome,count\nXX,00,{}\nXX,11,99871"
    assert "last digits" in warnings_of(read(content.format("1.23E+05")))
    assert not warnings_of(read(content.format("1.23456E+05")))
