"""`qhopm.plot`, and charts saved as files."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from qhopm_core import InputError, Result
from qhopm_core.results.analysis import Analysis
from qhopm_core.results.analysis_plot import draw_analysis
from qhopm_core.results.certified import Certified
from qhopm_core.results.loading import Failure
from qhopm_core.results.plots import DEFAULT_KIND, draw
from qhopm_core.support.errors import require, shown
from qhopm_core.support.files import PathLike, check_writable, write_atomically
from qhopm_core.support.values import choice

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")


def plot(
    results: Result | Analysis | Iterable[Any],
    *,
    ax: Any = None,
    kind: str | None = None,
    labels: Sequence[str] | None = None,
    y: str | None = None,
) -> Any:
    """Draw one or more results on Matplotlib axes. This needs the `plot` extra.

    Args:
        results: A `Result` or an `Analysis`, or a list of them. With `kind="sweep"` it may be a
            list of sweeps, which gives a curve for each. A `Failure` is counted in the title, and
            is not drawn. One `Certificate` of a wide graph state gives its depth chart.
        ax: The axes to draw on. By default a new figure is made.
        kind: What to draw. "history", the default for a `Result`, is E_G at each iteration. "bloch"
            is the closest product state, with one arrow for each qubit. "sweep" is `y` against each
            result's parameter or label, and is the default for several analyses. One `Analysis`
            takes the kinds of `Analysis.plot`, and its default is "bounds".
        labels: A name for each result, or with "sweep" for each curve. For a single curve you may
            give one for each point instead. By default the names come from the results' settings.
        y: What "sweep" draws. It is "entanglement", "log_entanglement" or
            "log_entanglement_per_site". The default is the first, or the last if most values of E_G
            are above 0.999.

    Returns:
        The axes. Save them with `ax.figure.savefig(path)`.

    Raises:
        InputError: If `kind` or `y` does not suit the results, or the number of labels is wrong.

    Example:
        >>> from matplotlib.figure import Figure
        >>> results = qhopm.sweep("ghz:{}", [2, 3], method="classical", seed=1)
        >>> ax = qhopm.plot(results, ax=Figure().subplots(), kind="sweep")
        >>> ax.get_ylabel()
        'Geometric entanglement $E_G$'
    """
    given: list[Any] = list(results) if isinstance(results, Iterable) else [results]
    groups = given if all(isinstance(group, list | tuple) for group in given) else [given]
    failed = [run for group in groups for run in group if isinstance(run, Failure)]
    groups = [[run for run in group if not isinstance(run, Failure)] for group in groups]
    runs = [run for group in groups for run in group]
    if (
        len(runs) == 1
        and isinstance(runs[0], Certified)
        and (kind == "depth" or not isinstance(runs[0], Analysis))
    ):
        return runs[0]._draw_depths(ax)
    if runs and all(isinstance(run, Analysis) for run in runs) and len(groups) == 1:
        return draw_analysis(runs, ax, kind or ("sweep" if runs[1:] else "bounds"), labels, y)
    kind = kind or ("sweep" if any(isinstance(run, Analysis) for run in runs) else DEFAULT_KIND)
    if not runs or not all(
        isinstance(run, Result if kind == DEFAULT_KIND else Result | Analysis) for run in runs
    ):
        raise InputError(f"plot takes one or more Result objects, not {shown(results)}.")
    ax = draw(groups, ax=ax, kind=kind, labels=labels, y=y)
    if failed:
        ax.set_title(f"{len(failed)} failed, not drawn", loc="right", color="firebrick", size=9)
    return ax


def check_plot_path(path: PathLike) -> None:
    """Refuse, before a run, a plot that could not be saved after it."""
    require("matplotlib", extra="plot", purpose="A plot")
    choice("plot format", Path(path).suffix.lstrip("."), _FORMATS)
    check_writable(path)


def save_plot(
    results: Sequence[Any], path: PathLike, *, kinds: Sequence[str | None], **options: Any
) -> None:
    """Draw each of `kinds` side by side into a file, with no window."""
    from matplotlib.figure import Figure

    widths = [4.2 if kind == "bloch" else 6.4 for kind in kinds]
    figure = Figure(figsize=(sum(widths), 4.2), layout="constrained")
    axes = figure.subplots(1, len(kinds), width_ratios=widths, squeeze=False)[0]
    for ax, kind in zip(axes, kinds, strict=True):
        plot(results, ax=ax, kind=kind, **options)
    image = io.BytesIO()
    figure.savefig(image, format=Path(path).suffix.lstrip(".").lower(), dpi=130)
    write_atomically(path, image.getvalue())
