"""States that are given by a graph, by stabilisers, or by Dicke coefficients."""

import re
from collections.abc import Iterable, Mapping, Sized
from numbers import Integral
from typing import Any

import numpy as np

from qhopm._reading.layouts.nested import to_array
from qhopm_core import InputError, StatePreparer
from qhopm_core.algebra.matrices import IDENTITY
from qhopm_core.states.graphs import GraphForm, GraphState, independent
from qhopm_core.states.symmetric import SymmetricState
from qhopm_core.support import limits
from qhopm_core.support.errors import shown
from qhopm_core.support.values import whole_number

_PAULI_STRING = re.compile(r"([+\-−]?)\s*([IXYZ_]+)")
_DIGITS = bytes.maketrans(b"I_XYZ", bytes([0, 0, 1, 2, 3]))


def graph_state(graph: Any, *, qubits: int | None = None) -> StatePreparer:
    """Make a graph state, by preparing |+⟩ on every vertex and applying CZ on every edge.

    Args:
        graph: A list of edges; a graph of NetworkX or rustworkx; a dictionary of each vertex's
            neighbours; or an adjacency matrix of 0s and 1s, dense or sparse. Vertices that are
            whole numbers are the qubits of those numbers. Other vertices, and those of a NetworkX
            graph, are numbered in sorted order.
        qubits: The number of qubits. It is needed only if the last qubits have no edge.

    Returns:
        A state for `classical`, `estimate`, `certify` or `analyze`.

    Raises:
        InputError: If the graph cannot be read, an edge joins a vertex to itself, or the matrix is
            not symmetric or has weights.

    Example:
        >>> line = qhopm.graph_state([(0, 1), (1, 2), (2, 3)])
        >>> round(qhopm.classical(line, seed=1).entanglement, 9)
        0.75
    """
    vertices, edges = _vertices_and_edges(graph)
    if all(
        isinstance(vertex, Integral) and int(vertex) >= 0 for vertex in vertices
    ) and not hasattr(graph, "nodes"):
        limits.check_qubits(size := int(max(vertices, default=0)) + 1, "This graph")
        vertices = list(range(size))
    try:
        vertices = sorted(vertices)
    except TypeError:
        vertices = list(vertices)
    size = whole_number(
        "qubits", len(vertices) if qubits is None else qubits, least=max(len(vertices), 1)
    )
    limits.check_qubits(size, "This graph")
    number, adjacency = (
        {vertex: k for k, vertex in enumerate(vertices)},
        np.zeros((size, size), bool),
    )
    for first, second in edges:
        if first == second:
            raise InputError(f"The edge {shown((first, second))} is a loop. Join two vertices.")
        adjacency[number[first], number[second]] = adjacency[number[second], number[first]] = True
    return GraphState(GraphForm(adjacency, np.tile(IDENTITY, (size, 1, 1))), label="graph state")


def _vertices_and_edges(graph: Any) -> tuple[list[Any], list[Any]]:
    if hasattr(graph, "edge_list"):
        return list(graph.node_indices()), list(graph.edge_list())
    if hasattr(graph, "nodes"):
        return list(graph.nodes), [edge[:2] for edge in graph.edges]
    try:
        if isinstance(graph, Mapping):
            edges = [(vertex, other) for vertex, near in graph.items() for other in near]
            return list(dict.fromkeys([*graph, *(other for _, other in edges)])), edges
        shape = getattr(graph, "shape", None) or _shape_of_rows(graph)
        if len(shape) == 2 and shape[0] == shape[1] > 2:  # before the matrix is copied
            limits.check_qubits(shape[0], "This graph")
        rows = graph.toarray() if hasattr(graph, "toarray") else graph
        edges = [tuple(row) for row in (rows.tolist() if isinstance(rows, np.ndarray) else rows)]
        # [[0, 1], [1, 0]] is the same graph either way, and [[0, 0], [0, 0]] only a matrix.
        if (
            edges
            and {len(row) for row in edges} == {len(edges)}
            and (len(edges) != 2 or edges[0][0] == edges[1][1] == 0 == edges[0][1] - edges[1][0])
        ):
            return list(range(len(edges))), _edges_of(np.array(edges, dtype=float))
        if {len(edge) for edge in edges} <= {2} and not isinstance(graph, str):
            return list(dict.fromkeys(vertex for edge in edges for vertex in edge)), edges
    except InputError:
        raise
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"Cannot read {shown(graph)} as a graph. Give edges such as [(0, 1), (1, 2)], or a square "
        "adjacency matrix."
    )


def _shape_of_rows(rows: Any) -> tuple[int, ...]:
    is_table = isinstance(rows, list | tuple) and rows and isinstance(rows[0], Sized)
    return (len(rows), len(rows[0])) if is_table else ()


def _edges_of(matrix: np.ndarray) -> list[Any]:
    for row, column in np.argwhere(~np.isin(matrix, (0, 1)) | (matrix != matrix.T))[:1]:
        raise InputError(
            f"The adjacency matrix has {matrix[row, column]:g} at ({row}, {column}) and "
            f"{matrix[column, row]:g} opposite. Give a symmetric matrix of 0s and 1s."
        )
    return np.argwhere(np.triu(matrix)).tolist()


def stabilizer_state(strings: Iterable[Any]) -> StatePreparer:
    """Make the one state that is a +1 eigenstate of all these Pauli strings.

    Args:
        strings: Pauli strings with optional signs and qubit 0 first, such as ["XXX", "ZZI",
            "-IZZ"]. They may also be Stim's or Qiskit's Pauli objects, or Cirq's dense ones, each
            in its own library's order. Some may be products of the others.

    Returns:
        A state for `classical`, `estimate`, `certify` or `analyze`.

    Raises:
        InputError: If a string cannot be read, two strings anticommute, some contradict each other,
            or too few are independent to fix one state.

    Example:
        >>> ghz = qhopm.stabilizer_state(["XXX", "ZZI", "IZZ"])
        >>> round(qhopm.classical(ghz, seed=1).entanglement, 9)
        0.5
    """
    listed: Any = re.split(r"[\s,;]+", strings.strip()) if isinstance(strings, str) else strings
    if not isinstance(listed, Iterable) and not hasattr(listed, "__getitem__"):
        raise InputError(
            f"Give a list of Pauli strings such as ['XX', 'ZZ'], not {shown(strings)}."
        )
    texts: list[str] = []
    signs = []
    for row, string in enumerate(listed):
        text = string.to_label() if hasattr(string, "to_label") else _upper(str(string).strip())
        if not (match := _PAULI_STRING.fullmatch(text)) or len(match[2]) != len(
            (texts or [match[2]])[0]
        ):
            raise InputError(
                f"String {row} is {shown(text)}. Give a sign if need be, and then one of I, X, Y "
                "and Z for each qubit, as many in every string."
            )
        limits.check_qubits(len(match[2]), "This list of stabilisers")
        texts.append(match[2][::-1] if hasattr(string, "to_label") else match[2])
        signs.append(match[1] not in ("", "+"))
    if not texts:
        limits.check_qubits(0, "This list of stabilisers")
    digits = np.frombuffer("".join(texts).encode().translate(_DIGITS), np.uint8).reshape(
        len(texts), -1
    )
    return GraphState(
        GraphForm.of_stabilisers(*independent(digits, np.array(signs))), label="stabilizer state"
    )


def _upper(text: str) -> str:
    """Beside capitals, a small i is a phase."""
    return text.upper() if text.islower() else text


def symmetric_state(coefficients: Any) -> StatePreparer:
    """Make a state of n qubits that is unchanged when any two of them are swapped.

    The state is Σ cₖ|Dicke(n, k)⟩, where |Dicke(n, k)⟩ is the normalised, equal sum of all bit
    strings with k ones.

    Args:
        coefficients: The n + 1 complex numbers cₖ, from k = 0. For one spin j = n/2, as in a QuTiP
            ket, that order is from m = j down to −j. A norm other than 1 gets a warning.

    Returns:
        A state for any call that takes one. `classical` proves its value by searching a single
        Bloch sphere.

    Raises:
        InputError: Unless the coefficients are a row of at least two finite numbers, not all zero.

    Example:
        This is the W state of three qubits.

        >>> w = qhopm.symmetric_state([0, 1, 0, 0])
        >>> round(qhopm.classical(w, seed=1).entanglement, 6)
        0.555556
    """
    if hasattr(coefficients, "full"):
        coefficients = (coefficients.dag() if coefficients.isbra else coefficients).full()
    array = to_array(coefficients, "coefficients").squeeze().astype(complex)
    if array.ndim != 1 or array.size < 2 or not np.isfinite(array).all() or not array.any():
        raise InputError(
            f"The coefficients {shown(coefficients)}, of shape {array.shape}, are not a symmetric "
            "state. Give n + 1 finite numbers in a row for n qubits, and not all zero."
        )
    limits.check_qubits(array.size - 1, "This symmetric state")
    return SymmetricState(array, label="symmetric state")
