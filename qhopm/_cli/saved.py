"""The commands that work on saved results."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import qhopm
from qhopm._cli import report
from qhopm._plots import check_plot_path, save_plot
from qhopm_core.results.map_plot import SHOWN, has_map
from qhopm_core.support.text import printable


def plot(
    files: Sequence[str], *, output: str | None = None, kind: str | None = None, **options: Any
) -> int:
    """Labelled surveys and sweeps are drawn as curves unless `kind` says otherwise."""
    groups = [_outcomes(file, drawn=True) for file in files]
    for file, group in zip(files, groups, strict=True):
        for failure in (entry for entry in group if isinstance(entry, qhopm.Failure)):
            report.warn(f"{failure.state} failed in {file}, so it is not drawn.")
    results = [entry for group in groups for entry in group if not isinstance(entry, qhopm.Failure)]
    if not results:
        raise qhopm.InputError(f"{files[0]!r} holds no result to draw. Run its states again.")
    swept = all("sweep" in result.settings for result in results)
    first = results[0]
    if kind is None and isinstance(first, qhopm.Certificate):
        kind = "depth" if first.depth_by_qubit and not has_map(first) else "map"
    elif kind is None and options.get("y") in SHOWN:
        kind = "map"
    if kind == "map" and "y" in options:
        options["show"] = options.pop("y")
    kind = kind or ("sweep" if swept or options else None)
    path = _target(files, output, ".png")
    check_plot_path(path)
    # Files of one result each are points of one curve.
    save_plot(groups if max(map(len, groups)) > 1 else results, path, kinds=[kind], **options)
    print(f"Wrote {printable(path)}")
    return 0


def export(files: Sequence[str], *, output: str | None = None) -> int:
    """One row for each result or failure."""
    outcomes = [entry for file in files for entry in _outcomes(file)]
    qhopm.save_csv(outcomes, path := _target(files, output, ".csv"))
    print(f"Wrote {printable(path)}")
    return 0


def _outcomes(file: str, *, drawn: bool = False) -> list[Any]:
    found = qhopm.load(file)
    if isinstance(found, qhopm.Certificate) and not drawn:
        raise qhopm.InputError(
            f"{file!r} is a certificate, which this command cannot use. Give saved results or "
            "surveys."
        )
    return found if isinstance(found, list) else [found]


def _target(files: Sequence[str], output: str | None, suffix: str) -> Path:
    path = Path(output or Path(files[0]).with_suffix(suffix))
    if path.resolve() in {Path(file).resolve() for file in files}:
        raise qhopm.InputError(f"{str(path)!r} holds the results. Choose another --output.")
    return path
