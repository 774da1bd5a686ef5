"""Exact numbers, consoles' output, sparse listings and MATLAB's files."""

import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import reference
from qhopm._reading import read_state
from reading_checks import assert_reads, assert_refused

PSI = reference.haar_vector(8, 3)
SPARSE = np.array([0, 0.6, 0, 0, 0, 0, 0, -0.48 + 0.64j])
EXACT = np.array([1 / np.sqrt(2), 0.5j, -np.sqrt(2) / 4, np.exp(1j * np.pi / 3) / np.sqrt(8)])


@pytest.fixture
def saved(tmp_path):
    def save(text, name="state.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


EXACT_TEXTS = [
    "1/sqrt(2)\nI/2\n-sqrt(2)/4\nexp(I*pi/3)/sqrt(8)\n",
    "sqrt(2)/2\nI/2\n-sqrt(2)/4\nsqrt(2)*(1/2 + sqrt(3)*I/2)/4\n",
    "1/Sqrt[2]\nI/2\n-1/(2 Sqrt[2])\n(1 + I Sqrt[3])/(4 Sqrt[2])\n",
    "Sqrt[2]/2\n1/2 I\n-1/4 Sqrt[2]\nE^(I Pi/3)/Sqrt[8]\n",
    "{1/Sqrt[2], I/2, -(1/(2*Sqrt[2])), (-1)^(1/3)/(2*Sqrt[2])}",
    "Out[3]= {1/Sqrt[2], I/2, -(1/(2 Sqrt[\n 2])), (-1)^(1/3)/\n  (2 Sqrt[2])}",
    "{{1/Sqrt[2]}, {I/2}, {-1/Sqrt[8]}, {Exp[I Pi/3]/Sqrt[8]}}",
    "Matrix([[sqrt(2)/2], [I/2], [-sqrt(2)/4], [sqrt(2)*exp(I*pi/3)/4]])",
    "Matrix([\n[sqrt(2)/2],\n[      I/2],\n[-sqrt(2)/4],\n[sqrt(2)*exp(I*pi/3)/4]])",
    "[1/sqrt(2) 1i/2 -sqrt(2)/4 exp(1i*pi/3)/sqrt(8)]",
    "psi = [1/sqrt(2); 1i/2; -sqrt(2)/4; (1 + 1i*sqrt(3))/sqrt(32)];",
    ">> psi = [2, sqrt(2)*1i, -1, exp(1i*pi/3)]/sqrt(8)",
    "{2, I Sqrt[2], -1, Exp[I Pi/3]}/Sqrt[8]",
    "1/sqrt(8) * [2; 1i*sqrt(2); -1; exp(1i*pi/3)]",
    "np.array([2, 1j*np.sqrt(2), -1, np.exp(1j*np.pi/3)]) / np.sqrt(8)",
    '["1/sqrt(2)", "I/2", "-1/sqrt(8)", "exp(I*pi/3)/sqrt(8)"]',
    '"1/Sqrt[2]","I/2","-1/Sqrt[8]","E^((I/3)*Pi)/Sqrt[8]"',
    "1/√2 i/2 -1/√8 e^(iπ/3)/√8",
    "real,imag\n1/sqrt(2),0\n0,1/2\n-1/sqrt(8),0\ncos(pi/3)/sqrt(8),sin(pi/3)/sqrt(8)\n",
    "Run of 12/11/2024\nbasis;amplitude\n00;1/sqrt(2)\n01;I/2\n10;-1/sqrt(8)\n11;cis(pi/3)/8^0.5\n",
    "\\frac{1}{\\sqrt{2}}\n\\frac{i}{2}\n-\\frac{\\sqrt{2}}{4}\n\\frac{e^{i \\pi/3}}{\\sqrt{8}}",
]


@pytest.mark.parametrize("text", EXACT_TEXTS)
def test_exact_numbers(text, saved):
    assert_reads(saved(text), EXACT)


def test_what_sympy_prints(saved):
    sympy = pytest.importorskip("sympy")
    root = sympy.sqrt(8)
    column = (
        sympy.Matrix([2, sympy.I * sympy.sqrt(2), -1, sympy.exp(sympy.I * sympy.pi / 3)]) / root
    )
    for text in (
        str(column),
        repr(column),
        str(list(column)),
        sympy.mathematica_code(list(column)),
    ):
        assert_reads(saved(text), EXACT)
    assert_reads(column, EXACT)


@pytest.mark.parametrize(
    "cell",
    ["1/0", "1/2i", "1/2sqrt(2)", "sqrt(x)", "9^9^9^9", "01/02/2024", "sqrt(2", "exp(1).real"],
)
@pytest.mark.parametrize("line", [1, 3])
def test_an_expression_with_no_one_value_is_refused(cell, line, saved):
    cells = ["1/2"] * 4
    cells.insert(line - 1, cell)
    assert_refused(saved("\n".join(cells)), f"line {line}|length|line 2")


def test_an_expression_runs_no_code(saved, tmp_path):
    assert_refused(saved(f"1/2\nopen('{tmp_path}/made', 'w')/2\n1/2\n1/2"), "line 2")
    assert not (tmp_path / "made").exists()


def matlab_row(values):
    return "".join(f"   {v.real:.6f} {'+-'[int(v.imag < 0)]} {abs(v.imag):.6f}i" for v in values)


def blocks(rows, colon=""):
    heads = ["Columns 1 through 3", "Columns 4 through 6", "Columns 7 and 8"]
    return "".join(
        f"\n  {head}{colon}\n\n" + "".join(matlab_row(row[3 * n :][:3]) + "\n" for row in rows)
        for n, head in enumerate(heads)
    )


COLUMN = "".join(matlab_row([v]) + "\n" for v in PSI)
PASTES = [
    f">> v = state(3)\n\nv =\n{blocks([PSI])}\n>> ",
    f"octave:2> v\nv =\n{blocks([PSI], ':')}",
    f"ans =\n\n   1.0e-03 *\n{blocks([1000 * PSI])}",
    f">> psi\n\npsi =\n\n{COLUMN}\n>>",
    f"psi = 8×1 complex\n{COLUMN}",
    f"julia> psi\n8-element Vector{{ComplexF64}}:\n{COLUMN.replace('i', 'im')}",
    f">>> psi / 1\n{PSI!r}\n>>> ",
    f">>> print(psi)\n{PSI}",
    f"In [12]: psi\nOut[12]: \n{PSI.astype(np.complex64)!r}\n\nIn [13]: ",
    f"Out[4]: {PSI[:, None]!r}",
    repr(PSI).replace("array", "tensor").replace("])", "], requires_grad=True)"),
    "> psi\n[1] {:.6f} {:.6f} {:.6f}\n[4] {:.6f} {:.6f} {:.6f}\n[7] {:.6f} {:.6f}".format(
        *PSI
    ).replace("j", "i"),
    "# Created by Octave\n# name: psi\n# type: complex matrix\n# rows: 8\n# columns: 1\n"
    + "".join(f" ({v.real},{v.imag})\n" for v in PSI),
]


@pytest.mark.parametrize("text", PASTES, ids=range(len(PASTES)))
def test_what_consoles_print(text, saved):
    state = read_state(saved(text))
    assert np.abs(state.vector() - PSI).max() < 2e-6
    assert not state.warnings


def test_a_matrix_in_blocks_of_columns_is_put_together(saved):
    rho = 0.75 * np.outer(PSI, PSI.conj()) + np.eye(8) / 32
    root = read_state(saved("rho =\n" + blocks(rho))).root()
    assert np.abs(root @ root.conj().T - rho).max() < 1e-5


def test_printed_sdk_objects_keep_their_parties_and_order(saved):
    qutip, info = pytest.importorskip("qutip"), pytest.importorskip("qiskit.quantum_info")
    rho = 0.75 * np.outer(PSI, PSI.conj()) + np.eye(8) / 32
    for thing in (qutip.Qobj(PSI, dims=[[4, 2], [1]]), info.Statevector(PSI, dims=(2, 4))):
        assert (
            assert_reads(saved(repr(thing)), read_state(thing).vector()).dims
            == read_state(thing).dims
        )
    for thing in (qutip.Qobj(rho, dims=[[4, 2]] * 2), info.DensityMatrix(rho, dims=(2, 4))):
        printed, wanted = read_state(saved(repr(thing))), read_state(thing)
        assert printed.dims == wanted.dims
        assert np.allclose(*(s.root() @ s.root().conj().T for s in (printed, wanted)), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (repr(np.ones(2048) / 2048**0.5), "line 1: the console left amplitudes out"),
        ("8-element Vector{Float64}:\n 0.6\n 0.0\n ⋮\n 0.0\n 0.8", "line 4: the console left"),
        ("a =\n 0.6\n 0\n>> b\nb =\n 0\n 0.8", "line 6: a second array"),
        ("# name: a\n0.6\n0\n# name: b\n0\n0.8", "line 5: a second array"),
        ("Columns 1 through 2\n0.6 0\nColumns 5 through 6\n0 0.8", "line 3: .*columns from 3"),
    ],
)
def test_a_paste_that_is_not_one_whole_array_is_refused(text, message, saved):
    assert_refused(saved(text), message)


def market(matrix):
    scipy.io.mmwrite(file := io.BytesIO(), matrix)
    return file.getvalue().decode()


LISTINGS = [
    "   (2,1)      0.6000 + 0.0000i\n   (8,1)     -0.4800 + 0.6400i\n",
    ">> v\nv =\n\n   (1,2)      0.6000 + 0.0000i\n   (1,8)     -0.4800 + 0.6400i\n",
    "v =\n  8×1 sparse complex double column vector (2 nonzeros)\n (2,1) 0.6\n (8,1) -0.48 + 0.64i",
    "Compressed Column Sparse (rows = 8, cols = 1, nnz = 2 [25%])\n\n"
    "  (2, 1) -> 0.6000 + 0i\n  (8, 1) -> -0.4800 + 0.6400i",
    "  (1, 0)\t(0.6+0j)\n  (7, 0)\t(-0.48+0.64j)",
    str(scipy.sparse.csr_array(SPARSE[None])),
    str(scipy.sparse.coo_array(SPARSE)),
    "8-element SparseVector{ComplexF64, Int64} with 2 stored entries:\n"
    "  [2]  =  0.6+0.0im\n  [8]  =  -0.48+0.64im",
    "{{2} -> 3/5, {8} -> -(12/25) + (16 I)/25, {_} -> 0}",
    market(scipy.sparse.coo_array(SPARSE[:, None])),
    "# name: v\n# type: sparse complex matrix\n# nnz: 2\n# rows: 8\n# columns: 1\n"
    "2 1 (0.6,0)\n8 1 (-0.48,0.64)",
]


@pytest.mark.parametrize("text", LISTINGS, ids=range(len(LISTINGS)))
def test_sparse_listings(text, saved):
    assert_reads(saved(text), SPARSE)


@pytest.mark.parametrize("first", [0, 1])
def test_a_full_index_may_be_written_as_decimals(first, tmp_path):
    vector = np.array([0.1 + 0.5j, -0.7, 0, 0.3 - 0.4j])
    table = np.c_[np.arange(4) + first, vector.real, vector.imag]
    np.savetxt(path := tmp_path / "psi.txt", table, header="index real imag")
    assert_reads(path, vector)
    np.savetxt(path, table)
    np.testing.assert_allclose(read_state(path).vector(), vector)


def test_a_printed_series(saved):
    vector = np.array([0.1, -0.7, 0.5, 0.5])
    state = read_state(saved(f">>> psi\n{pytest.importorskip('pandas').Series(vector, name='a')}"))
    np.testing.assert_allclose(state.vector(), vector)


def test_a_listing_without_its_length_says_which_it_took(saved):
    path = saved("(2,1) 0.6\n(5,1) 0.8")
    assert_reads(path, [0, 0.6, 0, 0, 0.8, 0, 0, 0], warning="taken to be 8")
    assert_reads(path, [0, 0.6, 0, 0, 0.8, 0], dims=(2, 3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1 0.6\n8 1 0.8", "sparse listing"),
        ("1,0.5\n2,0.5\n4,0.5\n7,-0.5", "sparse listing"),
        ("1 0.5 0\n2 0 0.5\n4 0.5 0\n7 0 -0.5", "sparse listing"),
        ("(1,1) 0.5\n(4,1) 0.5\n(1,4) 0.5\n(4,4) 0.5", "not its size"),
        ("(1,1) NaN\n(2,1) 0.6\n(8,1) 0.8", "line 1: .*not an index"),
        ("（1,1） 0.01\n(2,1) 0.6\n(8,1) 0.8", "line 1: .*not an index"),
        ("(1,1) 0.6\n(1,1) 0.8", "line 2: .*twice"),
        (str(scipy.sparse.csr_array(np.ones((1, 256)))), "cut short"),
        ("8×1 sparse double (3 nonzeros)\n(1,1) 0.6\n(8,1) 0.8", "should list 3"),
        ("8×1 sparse double\n(1,1) 0.6\n(9,1) 0.8", "outside its shape"),
        ("(1,1) 0.6\n(99999999999999,1) 0.8", "memory"),
    ],
    ids=lambda value: value[:20],
)
def test_a_listing_that_leaves_doubt_is_refused(text, message, saved):
    assert_refused(saved(text), message)


MAT_FILES = {
    "column": ({"v": PSI[:, None]}, {}),
    "compressed": ({"v": PSI, "n": 3, "note": "three qubits"}, {"do_compression": True}),
    "version 4": ({"v": PSI}, {"format": "4"}),
    "workspace": ({"H": np.eye(8), "psi": PSI, "energies": np.arange(8.0)}, {}),
    "parts": ({"re": PSI.real, "im": PSI.imag}, {}),
    "tensor": ({"T": PSI.reshape(2, 2, 2)}, {}),
    "sparse": ({"v": scipy.sparse.csc_array(PSI[:, None])}, {}),
    "dims": ({"v": PSI, "dims": [4, 2]}, {}),
}


@pytest.mark.parametrize("name", MAT_FILES)
def test_mat_files(name, tmp_path):
    variables, options = MAT_FILES[name]
    scipy.io.savemat(tmp_path / "state.mat", variables, **options)
    assert assert_reads(tmp_path / "state.mat", PSI).dims == (
        (4, 2) if name == "dims" else (2, 2, 2)
    )


@pytest.mark.parametrize("is_sparse", [False, True])
def test_mat_files_of_version_7_3(is_sparse, tmp_path):
    h5py, path = pytest.importorskip("h5py"), tmp_path / "state.mat"
    parts = np.rec.fromarrays([PSI.real, PSI.imag], names="real,imag")
    with h5py.File(path, "w", userblock_size=512) as file:
        if is_sparse:
            variable = file.create_group("v")
            variable.update(data=parts, ir=np.arange(8, dtype="u8"), jc=np.array([0, 8], "u8"))
            variable.attrs["MATLAB_sparse"] = 8
        else:
            variable = file.create_dataset("v", data=parts.reshape(2, 2, 2).T)
        variable.attrs["MATLAB_class"] = np.bytes_("double")
        file["elsewhere"] = h5py.ExternalLink("another.mat", "psi")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_reads(path, PSI)


def test_mat_files_that_hold_no_one_state(tmp_path):
    path = tmp_path / "state.mat"
    scipy.io.savemat(path, {"a": PSI, "b": PSI})
    assert_refused(path, r"arrays \['a', 'b'\].*Name it 'psi'")
    scipy.io.savemat(path, {"s": {"psi": PSI}})
    assert_refused(path, "inside a struct")
    scipy.io.savemat(path, {"v": scipy.sparse.csc_array((2**31 - 1, 2**10))})
    assert_refused(path, "memory")
    scipy.io.savemat(path, {"v": PSI})
    path.write_bytes(path.read_bytes()[:-20])
    assert_refused(path, "damaged")
