"""`qhopm.plot`, and charts saved as files."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from qhopm_core import InputError, Result
from qhopm_core.results.analysis import Analysis
from qhopm_core.results.analysis_plot import draw_analysis
from qhopm_core.results.certificate import Certificate
from qhopm_core.results.loading import Failure
from qhopm_core.results.map_plot import map_inches
from qhopm_core.results.plots import DEFAULT_KIND, draw
from qhopm_core.support.errors import require, shown
from qhopm_core.support.files import PathLike, check_writable, write_atomically
from qhopm_core.support.values import choice

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")


def plot(
    results: Result | Analysis | Certificate | Iterable[Any],
    *,
    ax: Any = None,
    kind: str | None = None,
    labels: Sequence[str] | None = None,
    y: str | None = None,
    show: str | None = None,
) -> Any:
    """Draw one or more results on Matplotlib axes. This needs the `plot` extra.

    Args:
        results: A `Result` or an `Analysis`, or a list of them. With `kind="sweep"` it may be a
            list of sweeps, which gives a curve for each. A `Failure` is counted in the title, and
            is not drawn. A `Certificate` is drawn alone.
        ax: The axes to draw on. By default a new figure is made.
        kind: What to draw. "history", the default for a `Result`, is E_G at each iteration. "bloch"
            is the closest product state, with one arrow for each qubit. "sweep" is `y` against each
            result's parameter or label, and is the default for several analyses. One `Analysis`
            takes the kinds of `Analysis.plot`, and its default is "bounds". A `Certificate` takes
            those of `Certificate.plot`, and its default is "map".
        labels: A name for each result, or with "sweep" for each curve. For a single curve you may
            give one for each point instead. By default the names come from the results' settings.
        y: What "sweep" draws. It is "entanglement", "log_entanglement" or
            "log_entanglement_per_site". The default is the first, or the last if most values of E_G
            are above 0.999.
        show: What "map" draws on the circuit's graph. It is "pairs", "regions" or "depth". The
            default is the first of these that the result has.

    Returns:
        The axes. Save them with `ax.figure.savefig(path)`.

    Raises:
        InputError: If `kind`, `y` or `show` does not suit the results, or the number of labels is
            wrong.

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
    one = runs[0] if len(runs) == 1 else None
    is_certified_chart = kind in ("map", "depth") or show is not None
    if isinstance(one, Certificate) and kind in ("history", "bloch", "sweep"):
        kind, y = None, None  # a script that draws any saved result may pass these
    if isinstance(one, Certificate) or (isinstance(one, Analysis) and is_certified_chart):
        if y is not None:
            raise InputError("y applies only to kind='sweep'. For a map, use show instead.")
        return one.plot(ax=ax, kind=kind, show=show)
    if is_certified_chart or any(isinstance(run, Certificate) for run in runs):
        given_text = f"one {type(one).__name__}" if one is not None else f"{len(runs)} results"
        raise InputError(
            f"A map or a depth chart draws one certificate or one analysis, not {given_text}. "
            "Give it one result of certify or analyze."
        )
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

    sizes = [_size(kind, results[0]) for kind in kinds]
    widths, heights = zip(*sizes, strict=True)
    figure = Figure(figsize=(sum(widths), max(heights)), layout="constrained")
    axes = figure.subplots(1, len(kinds), width_ratios=widths, squeeze=False)[0]
    for ax, kind in zip(axes, kinds, strict=True):
        plot(results, ax=ax, kind=kind, **options)
    image = io.BytesIO()
    figure.savefig(image, format=Path(path).suffix.lstrip(".").lower(), dpi=130)
    write_atomically(path, image.getvalue())


def _size(kind: str | None, result: Any) -> tuple[float, float]:
    if kind == "map" and isinstance(result, Certificate | Analysis):
        return map_inches(result)
    return 4.2 if kind == "bloch" else 6.4, 4.2
