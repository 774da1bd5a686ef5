"""Things that describe a state in another way, and could pass for its amplitudes."""

import re

import numpy as np

from qhopm_core import InputError, StatePreparer

_PAULI_STRING = re.compile(r"[+\-]?i?[IXYZ_]*[XYZ][IXYZ_]*")
_SEPARATORS = re.compile(r"""[\s,;"'\[\]()]+""")
_EXACT = 1e-4
_AS_STABILISERS = "If they are the state's stabilisers, pass qhopm.stabilizer_state(strings)."
_AS_GRAPH = "For its graph state, pass qhopm.graph_state(graph)."


def check_not_another_kind(state: object) -> None:
    """Refuse Pauli strings and graphs, of any library."""
    first = state[0] if isinstance(state, list | tuple) and state else state
    name = type(first).__name__
    is_gate = first is state and (hasattr(state, "wires") or hasattr(state, "gate"))
    is_named = isinstance(first, str) and re.fullmatch(r"[a-z]+:\d[\d:]*", first)
    is_state = is_named or isinstance(first, StatePreparer) or name.endswith("Circuit")
    if is_state and first is not state:
        raise InputError("This is a batch of states. Give one of them, or give qhopm.survey all.")
    if isinstance(first, str):
        check_not_pauli_text(first, "This input")
    elif "Pauli" in name and "Gate" not in name and not is_gate:
        raise InputError(f"A {name} is made of Pauli strings, not amplitudes. {_AS_STABILISERS}")
    elif name.endswith("Graph"):
        raise InputError(f"A {name} is a graph, not amplitudes. {_AS_GRAPH}")


def check_not_pauli_text(text: str, label: str) -> None:
    """Refuse text that starts with nothing but Pauli strings."""
    lines = [line for line in text[:4000].split("\n") if not line.lstrip().startswith("#")]
    words = [word for word in _SEPARATORS.split(" ".join(lines)) if word]
    if words and all(len(word) > 1 and _PAULI_STRING.fullmatch(word) for word in words[:20]):
        raise InputError(f"{label} holds Pauli strings, not amplitudes. {_AS_STABILISERS}")


def check_not_a_graph(array: np.ndarray, label: str) -> None:
    """Refuse an adjacency matrix, and a list of edges."""
    if array.ndim != 2 or len(array) < 3:
        return
    if len(array) == array.shape[1]:
        kind, is_graph = "an adjacency matrix", bool(not array.diagonal().any() and array.any())
        is_graph = (
            is_graph and bool(np.isin(array, (0, 1)).all()) and np.array_equal(array, array.T)
        )
    elif array.shape[1] == 2 and len(array) < 10**5 and array.dtype.kind != "c":
        vertices = np.unique(array)
        kind, is_graph = "a list of edges", len(vertices) > 2 and vertices[0] in (0, 1)
        is_graph = is_graph and set(np.diff(vertices)) == {1} and bool(np.diff(array).all())
    else:
        return
    if is_graph:
        raise InputError(
            f"{label} looks like {kind}, not amplitudes. {_AS_GRAPH} If these are amplitudes, give "
            f"dims={len(array)},{array.shape[1]}."
        )


def check_not_a_batch(array: np.ndarray, label: str) -> None:
    """Refuse a stack of normalised vectors, or of density matrices."""
    shape = array.shape
    if array.ndim > 2 and set(shape[1:]) == {2} and len(array) > 2:  # an axis for each qubit
        array = array.reshape(len(array), -1)
    side = array.shape[-1] if array.ndim in (2, 3) else 0
    # Whole numbers are how people type one state, such as rows 1 0 0 0 and 0 0 0 1.
    if side < 4 or side.bit_count() != 1 or np.array_equal(array, array.round()):
        return
    with np.errstate(all="ignore"):
        if array.ndim == 2:
            sizes = np.linalg.norm(array, axis=1)
        elif array.shape[1] == side and np.allclose(array, array.conj().mT, atol=_EXACT):
            sizes = np.trace(array, axis1=1, axis2=2)
        else:
            return
    if np.abs(sizes - 1).max() < _EXACT:
        raise InputError(
            f"{label} looks like a batch of {len(array):,} states, since each is normalised by "
            "itself. Give one of them, or give qhopm.survey a list of them. If it is one state, "
            f"give dims={','.join(map(str, shape))}."
        )


def one_spin_note(label: str, levels: int) -> str:
    """For a QuTiP state of one subsystem, which may be a large spin."""
    return (
        f"{label} has one subsystem of {levels} levels. If it is one large spin, or a symmetric "
        f"state of {levels - 1} qubits, pass qhopm.symmetric_state(coefficients). If it holds "
        "several parties, give their dims."
    )


def check_not_indexed(array: np.ndarray, label: str) -> None:
    """Refuse a table whose first columns are plainly the indices of the amplitudes beside them."""
    if array.ndim != 2 or len(array) < 2 or not 2 <= array.shape[1] <= 4:
        return
    for width in (2, 1):
        indices, rest = array[:, :width], array[:, width:]
        are_whole = not (indices.imag.any() or (indices.real % 1).any() or (indices.real < 0).any())
        if not (are_whole and rest.size and indices.real.max() >= 2):
            continue
        is_state = abs(np.linalg.norm(np.clip(np.abs(rest), 0, 2)) - 1) < 0.02
        is_fractional = (rest.real % 1).any() or (rest.imag % 1).any()
        distinct = np.unique(indices.real, axis=0)
        is_sorted = np.array_equal(distinct, indices.real)
        if len(distinct) == len(array) and (is_state or (is_fractional and is_sorted)):
            raise InputError(
                f"{label} looks like a sparse listing, of indices and amplitudes, but gives "
                "neither the vector's length nor whether indices count from 0 or 1. Save the full "
                "vector, or write the indices as bit strings. If they are all amplitudes, give "
                "dims."
            )
