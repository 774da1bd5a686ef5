"""The commands that run states: their paths, progress bar and output."""

import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import qhopm
from qhopm._cli import consent, report
from qhopm._cli.inputs import parse_values, with_stdin
from qhopm._keywords import defaults
from qhopm._plots import check_plot_path, save_plot
from qhopm._progress import progress_bar
from qhopm._survey.sweeps import entries_of
from qhopm_core.results.map_plot import has_map
from qhopm_core.support.files import check_writable


class _Bar:
    """A callback that moves the progress bar."""

    def __init__(self, advance: Callable[..., None]) -> None:
        self._advance = advance

    def __call__(self, progress: qhopm.Progress) -> None:
        note = progress.phase
        if progress.entanglement < 0.9999:
            note += f": E_G ≈ {progress.entanglement:.4f}"
        if progress.lower_bound is not None:
            note += f", at least {progress.lower_bound:.4f}"
        if progress.shots_used:
            note += f", {progress.shots_used:,} shots"
        self._advance(progress.iteration, note, total=progress.max_iterations)

    between_sweeps = __call__


def one(
    method: Callable[..., Any],
    state: str,
    *,
    as_json: bool = False,
    output: str | None = None,
    plot: str | None = None,
    yes: bool = False,
    **options: Any,
) -> int:
    """`estimate`, `classical` or `certify`."""
    _check_paths(
        [state, options.get("target", "")],
        output=output,
        plot=plot,
        checkpoint=options.get("checkpoint"),
    )
    with with_stdin([state]) as (state,):
        if not yes:
            consent.ask(method, lambda: state, 1, options)
        with progress_bar("qhopm", total=None) as advance:
            if method not in (qhopm.estimate, qhopm.classical):
                advance(0, "measuring the fidelity" if method is qhopm.certify else "fitting")
            else:
                options["callback"] = _Bar(advance)
            try:
                result = method(state, **options)
            except KeyboardInterrupt as stop:  # the parser would drop what it says of a waiting job
                raise report.Interrupted(str(stop) or _after_ctrl_c(method, options)) from stop
    if isinstance(result, qhopm.Pending):
        print(json.dumps(result.to_dict()) if as_json else result)
        return report.WAITING
    if isinstance(result, qhopm.Plan):
        print(json.dumps(result.to_dict()) if as_json else result)
        if output or plot:
            report.warn("A dry run writes no files.")
        return 0
    # The file comes first, in case the terminal has gone; a full disk still leaves the print.
    try:
        if output:
            result.save(output)
    finally:
        status = report.result(result, as_json=as_json)
    if plot and isinstance(result, qhopm.Certificate):
        if has_map(result) or result.depth_by_qubit:
            save_plot([result], plot, kinds=["map" if has_map(result) else "depth"])
        else:
            report.warn("The circuit couples no qubits, so it has no map, and none was saved.")
    elif plot and isinstance(result, qhopm.Analysis):
        if result.depth_by_qubit or len(result.regions) > 1:
            kinds = ["map"] if has_map(result) else ["depth"]
        else:
            kinds = ["bounds", "bloch" if result.density_matrix is None else "density"]
        save_plot([result], plot, kinds=kinds)
    elif plot:
        save_plot([result], plot, kinds=["history", *["bloch"] * (result.angles is not None)])
    return status


def survey(states: Sequence[str], **options: Any) -> int:
    """Many states."""
    with with_stdin(states) as given:
        return _many(given, lambda: given[0], states, **options)


def sweep(family: str, values: Sequence[str], **options: Any) -> int:
    """One family of states."""
    with with_stdin([family]) as (given,):
        entries = entries_of(given, parse_values(values))
        return _many(entries, entries[0].make, [family], **options)


def _many(
    states: Sequence[object],
    first: Callable[[], object],
    paths: Sequence[str],
    *,
    as_json: bool = False,
    yes: bool = False,
    csv: str | None = None,
    plot: str | None = None,
    **options: Any,
) -> int:
    output = options.get("output")
    _check_paths(paths, output=output, csv=csv, plot=plot)
    if output and output.lower().endswith(".csv"):
        report.warn("--output is JSON Lines, whatever its name. For a table, use --csv.")
    if not yes and options.get("method", "estimate").lower() == "estimate":
        own = {k: v for k, v in options.items() if k in defaults(qhopm.estimate)}
        consent.ask(qhopm.estimate, first, len(states), own)
    try:
        found = qhopm.survey(states, **options)
    except KeyboardInterrupt as stop:
        advice = (
            "Run the same command again to resume"
            if output
            else "With --output, a rerun would resume"
        )
        raise report.Interrupted(f"{str(stop) or 'Interrupted.'} {advice}.") from stop
    as_json = as_json or not (output or csv or plot)
    status = report.survey(found, as_json=as_json, history=options.get("history", False))
    if csv:
        qhopm.save_csv(found, csv)
    if plot and any(isinstance(entry, qhopm.Result) for entry in found):
        save_plot(found, plot, kinds=["sweep"])
    return status


def _after_ctrl_c(method: Callable[..., Any], options: dict[str, Any]) -> str:
    if "checkpoint" in options:
        return "Interrupted. Run the same command again to resume."
    return "Interrupted." + " With --checkpoint, a rerun would resume." * (
        method in (qhopm.estimate, qhopm.certify)
    )


def _check_paths(states: Sequence[str], **paths: str | None) -> None:
    """Refuse, before the run, a file that could not be written or would replace another."""
    seen = {Path(state).resolve(): "state" for state in states if os.path.isfile(state)}
    for role, path in paths.items():
        if path is None:
            continue
        if (other := seen.setdefault(Path(path).resolve(), role)) != role:
            raise qhopm.InputError(
                f"--{role} {path!r} is also the {other} file. Choose another path."
            )
        if role != "checkpoint":
            (check_plot_path if role == "plot" else check_writable)(path)
