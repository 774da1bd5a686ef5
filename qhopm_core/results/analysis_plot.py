"""Charts of analyses."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qhopm_core.results.legends import as_text, new_axes
from qhopm_core.results.plots import draw
from qhopm_core.support.errors import InputError, require
from qhopm_core.support.values import choice

KINDS = ("bounds", "density", "bloch", "sweep")


def draw_analysis(
    runs: Sequence[Any],
    ax: Any,
    kind: str,
    labels: Sequence[str] | None = None,
    y: str | None = None,
) -> Any:
    """Draw `Analysis` objects on one Matplotlib axes, and return it."""
    require("matplotlib", extra="plot", purpose="A plot")
    if (kind := choice("kind", kind, KINDS)) in ("bloch", "sweep"):
        return draw([runs], ax=ax, kind=kind, labels=labels, y=y)
    if len(runs) > 1:
        raise InputError(f"kind={kind!r} draws one analysis. For several, use kind='sweep'.")
    if kind == "density" and runs[0].density_matrix is None:
        raise InputError("A density matrix is fitted only up to 6 qubits. Use kind='bounds'.")
    ax = new_axes() if ax is None else ax
    (_draw_density if kind == "density" else _draw_bounds)(ax, runs[0])
    return ax


def _draw_bounds(ax: Any, run: Any) -> None:
    value = ("$E_G$ of the pure\nstate that fits best", run.entanglement, run.stderr)
    if run.density_matrix is None and run.entanglement > 0.99:
        value = (
            "Bits a qubit of the\npure state that fits best",
            run.log_entanglement_per_site,
            run.log_stderr / run.qubits,
        )
    bars = [
        (value[0] + "\n(not reliable)" * (not run.reliable), *value[1:], "C0"),
        ("$E_G$ of the state\nmade is at least", run.lower_bound, 0, "C2"),
        ("Weight of\nthe pure state", run.pure_weight, 0, "0.6"),
    ]
    if run.fidelity is not None:
        name, colour = "Fidelity", "C1"
        if run.fidelity_of_fit:
            name, colour = "Overlap of the fit,\nnot the device", "0.6"
        bars.append((name, run.fidelity, run.fidelity_stderr, colour))
        bars.append(("The same after\nrotations", run.aligned_fidelity, 0, colour))
    names, values, errors, colours = zip(*bars[::-1], strict=True)
    drawn = ax.barh(names, values, xerr=[error or np.nan for error in errors], color=colours)
    ax.bar_label(drawn, fmt="%.3f", padding=4)
    ax.set(xlim=(0, 1.2), xticks=np.linspace(0, 1, 6))
    ax.set_title(as_text(run.settings.get("state")), fontsize="medium")


def _draw_density(ax: Any, run: Any) -> None:
    """The matrix is Hermitian, so one triangle of each part says everything."""
    matrix, size = run.density_matrix, len(run.density_matrix)
    parts, largest = np.triu(matrix.real) + np.tril(matrix.imag, -1), np.abs(matrix).max()
    ax.figure.colorbar(ax.imshow(parts, cmap="RdBu_r", vmin=-largest, vmax=largest), ax=ax)
    ticks = range(0, size, max(size // 8, 1))
    names = [f"{tick:0{run.qubits}b}" for tick in ticks]
    ax.set_xticks(ticks, names, rotation=90)
    ax.set_yticks(ticks, names)
    ax.set_title("Real part on and above the diagonal, imaginary part below", fontsize="small")
