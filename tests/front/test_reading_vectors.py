"""Names, arrays, dictionaries, JSON and NumPy's files."""

import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import scipy.sparse

import qhopm
import reference
from qhopm._reading import read_state
from qhopm._reading.formats import files
from qhopm_core.support import text
from reading_checks import assert_reads, assert_refused

PSI = np.array([0.1 + 0.5j, -0.3 - 0.1j, 0.8j, 0])
PARTS = np.stack([PSI.real, PSI.imag], axis=1)


class Wrapped:
    def __array__(self, dtype=None, copy=None):
        return PSI


@pytest.mark.parametrize(
    "state",
    [
        *(PSI, list(PSI), tuple(PSI), PSI[:, None], PSI[None], PSI.astype(object), Wrapped()),
        *(PSI.reshape(2, 2), scipy.sparse.csr_array(PSI[None]), [str(a) for a in PSI]),
        {"10": 0.8j, "00": 0.1 + 0.5j, "|01⟩": [-0.3, -0.1]},
        "[0.1+0.5j, -0.3-0.1j, 0.8j, 0]",
    ],
    ids=lambda state: type(state).__name__,
)
def test_vectors_in_memory(state):
    assert assert_reads(state, PSI).dims == (2, 2)


def test_the_users_array_is_copied():
    vector = PSI.copy()
    state = read_state(vector)
    vector[:] = 0
    assert np.allclose(state.vector(), PSI)


def test_only_a_norm_beyond_rounding_is_warned_of():
    assert_reads([0.7071, 0, 0, 0.7071], np.array([1, 0, 0, 1]) / 2**0.5)
    assert_reads(np.array([120, 0, 0, -120], np.int8), [2**-0.5, 0, 0, -(2**-0.5)], warning="norm")
    assert "counts" in read_state({"00": 512, "11": 488}).warnings[0]


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ([0, 0], "all zeros"),
        ([1, np.nan], "amplitude 1 .*NaN"),
        ([1, 0, 0], "fits no register"),
        ([], "fits no register"),
        ([1, None], r"vector\[1\] is None"),
        ([[1, 0], [1]], "different lengths"),
        ([True, False], "not a number"),
        (np.ma.masked_equal([1, 0], 0), "masked"),
        ({"0": 1, "11": 1}, "'11' is not a string of 1 bits"),
        ({0: 1, 3: 1}, "key 0 is not a bit string"),
        ({"01": 1, "|01>": 1}, "twice"),
        ({"0" * 60: 1}, "memory"),
        ({}, "empty"),
        (3.5, "of type float"),
        ("gzh:9", "Did you mean 'ghz:9'"),
        ("GHZ9", "Did you mean 'ghz:9'"),
        ("bell", "Choose from: ghz:N"),
        ("", "Unknown state"),
        ("haar:60:1", "memory"),
        ("lost.qasm", "'lost.qasm' does not exist"),
        ("a\0/b", "does not exist"),
        (".", "is a folder"),
    ],
    ids=ascii,
)
def test_refusals(state, message):
    assert_refused(state, message)


def test_a_file_wins_over_a_name_and_a_near_miss_is_suggested(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert read_state("GHZ[3]").label == "ghz:3"
    for name in ("GHZ[3]", "state.csv"):
        (tmp_path / name).write_text("0\n1\n")
    assert_reads("GHZ[3]", [0, 1])
    assert_refused("State.cvs", "Did you mean 'state.csv'")


def test_dims_settle_whether_a_square_array_is_a_density_matrix():
    pure = np.outer(PSI, PSI.conj())
    for matrix in (pure, pure.round(2)):
        assert isinstance(read_state(matrix), qhopm.DensityState)
    assert_refused(5 * pure, "ambiguous.*divide it by its trace.*dims=4,4")
    assert_refused(np.eye(6) / 6, "dims whose product is 6.*dims=6,6")
    assert_refused(np.eye(6) / 6, "6 for a density matrix, or 36 for amplitudes", dims=(2, 2))
    assert isinstance(read_state(np.eye(6) / 6, dims=(3, 2)), qhopm.DensityState)
    assert_reads(pure, pure.ravel(), dims=(4, 4))
    assert_reads(np.eye(4) / 2, np.eye(4).ravel() / 2)


@pytest.mark.parametrize(
    "matrix",
    [[[0, 1], [-1, 0]], [[0, 1], [1, 0]], np.eye(3) / 3**0.5, reference.haar_vector((3, 3), 1)],
)
def test_other_square_arrays_are_two_parties(matrix):
    assert read_state(matrix).dims == np.shape(matrix)


def test_two_real_columns_are_never_guessed_silently(saved):
    assert_refused(PARTS, "ambiguous")
    assert_reads(PARTS, PSI, dims="2,2")
    assert_reads(PARTS, PARTS.ravel(), dims=(4, 2))
    assert_reads(PARTS.T, PARTS.T.ravel(), warning="real and imaginary")
    assert_reads(saved(json.dumps(PARTS.tolist()), "pairs.json"), PSI, warning="imaginary part")
    path = saved("0.1,0.5\n-0.3,-0.1\n0,0.8\n0,0\n")
    assert_reads(path, PSI, warning="imaginary part")
    assert_reads(path, PARTS.ravel(), dims="4x2")
    assert_refused(saved("0.6 0\n0 -0.8\n"), "ambiguous")


def test_dims_share_out_the_amplitudes():
    vector = reference.haar_vector(18, 1)
    assert assert_reads(vector, vector, dims="3, 2,3").dims == (3, 2, 3)
    assert read_state("ghz:3", dims=[4, 2]).dims == (4, 2)
    assert read_state({"12": 1}, dims=(2, 3)).vector()[5] == 1
    for dims, message in [("3,3", "need 9"), ("3,a", "whole"), (18, "list"), ("18", "one party")]:
        assert_refused(vector, message, dims=dims)


@pytest.mark.parametrize(
    "value",
    [
        [str(a) for a in PSI],
        [{"re": a.real, "im": a.imag} for a in PSI],
        {"real": list(PSI.real), "imag": list(PSI.imag)},
        {"name": "mine", "dims": [2, 2], "amplitudes": PARTS.tolist()},
        {"state": {"00": [0.1, 0.5], "01": "-0.3-0.1i", "10": {"real": 0, "imag": 0.8}}},
    ],
)
def test_json(saved, value):
    assert_reads(saved(json.dumps(value).encode("utf-16"), "state.JSON"), PSI)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[1,\n0,,0]", "line 2, column 3: not valid JSON"),
        ('{"0": 1, "0": 2}', "twice"),
        ('{"state": [1, 0], "psi": [0, 1]}', "both"),
        ("[1, null]", r"\[1\] is None"),
        ("[1, " + "9" * 5000 + "]", "finite"),
        ("[" * 100_000, "nested"),
        ("[" * 200 + "1" + "]" * 200, "nested"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_json(saved, content, message):
    assert_refused(saved(content, "state.json"), message)


def test_numpy_files(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(PSI.reshape(2, 2)).astype(">c16"))
    np.savez_compressed(tmp_path / "b.npz", PSI)
    np.savez(tmp_path / "c.npz", energy=1.5, psi=PSI)
    np.savez(tmp_path / "d.npz", real=PSI.real, imag=PSI.imag)
    np.savetxt(tmp_path / "e.txt", PSI)
    for path in tmp_path.iterdir():
        assert assert_reads(path, PSI).label == path.name


def test_bad_numpy_files(tmp_path, saved, monkeypatch):
    np.save(tmp_path / "a.npy", PSI.astype(object))
    assert_refused(tmp_path / "a.npy", "pickled")
    np.savez(tmp_path / "b.npz", first=PSI, second=PSI)
    assert_refused(tmp_path / "b.npz", "first.*second")
    header = io.BytesIO()
    claim = {"descr": "<c16", "fortran_order": False, "shape": (2**50,)}
    np.lib.format.write_array_header_1_0(header, claim)
    assert_refused(saved(header.getvalue(), "c.npy"), "cut short")
    with zipfile.ZipFile(tmp_path / "c.npz", "w") as archive:
        archive.writestr("state.npy", header.getvalue())
    assert_refused(tmp_path / "c.npz", "cut short")
    assert_refused(saved("1 0", "d.npy"), "not a NumPy file")
    assert_refused(saved("PK\3\4", "d.npz"), "damaged")
    monkeypatch.setattr(files.text, "MAX_UNPACKED_BYTES", 100)
    assert_refused(tmp_path / "b.npz", "unpacks to")


def test_an_oversized_file_is_not_read(saved):
    with (path := saved("1\n")).open("ab") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    assert_refused(path, "the limit is 64 MiB")


def test_plain_input_loads_no_plugin_and_the_readers_no_sdk(saved):
    script = f"""
import sys
from qhopm._reading import read_state
for state in ("ghz:3", [1, 0], {{"0": 1}}, {str(saved("0 1"))!r}):
    read_state(state)
assert not [name for name in sys.modules if name.startswith("qhopm_backends_")]
read_state({str(saved("0 1", "state.vec"))!r})
assert not {{"qiskit", "pennylane", "openqasm3"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
