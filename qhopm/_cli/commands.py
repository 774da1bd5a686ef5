"""The subcommands. Each returns its exit status."""

import dataclasses
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

import qhopm
from qhopm._cli import consent, flags, report
from qhopm._keywords import defaults
from qhopm._plots import check_plot_path, save_plot
from qhopm._progress import progress_bar
from qhopm._survey.output import load_all
from qhopm_backends import conformance
from qhopm_backends.conformance.suite import DEFAULT_SHOTS
from qhopm_core.results.plots import DEFAULT_KIND, KINDS
from qhopm_core.support.files import check_writable
from qhopm_core.support.text import printable
from qhopm_core.support.values import choice

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.callback(invoke_without_command=True)
def _root(version: flags.Version = False) -> None:
    """Measure the geometric entanglement of a state, E_G = 1 − max |⟨product|ψ⟩|²."""
    if version:
        print(f"qhopm {qhopm.__version__}")
        raise typer.Exit


@app.command()
def estimate(
    state: flags.State,
    backend: flags.Backend = None,
    device: flags.Device = None,
    noise: flags.Noise = None,
    scheme: flags.Scheme = None,
    mitigation: flags.Mitigation = None,
    twirl: flags.Twirl = None,
    shots: flags.Shots = None,
    precision: flags.Precision = None,
    max_shots: flags.MaxShots = None,
    max_seconds: flags.MaxSeconds = None,
    yes: flags.Yes = False,
    dry_run: flags.DryRun = False,
    update: flags.Update = None,
    shift: flags.Shift = None,
    starts: flags.Starts = None,
    init: flags.Init = None,
    max_iterations: flags.MaxIterations = None,
    tolerance: flags.Tolerance = None,
    seed: flags.Seed = None,
    as_json: flags.Json = False,
    output: flags.Output = None,
    plot: flags.Plot = None,
    checkpoint: flags.Checkpoint = None,
) -> int:
    """Measure E_G with QHOPM, from shots on a backend."""
    return _run_one(qhopm.estimate, **_given(locals()))


@app.command()
def classical(
    state: flags.State,
    update: flags.Update = None,
    shift: flags.Shift = None,
    starts: flags.Starts = None,
    init: flags.Init = None,
    max_iterations: flags.MaxIterations = None,
    tolerance: flags.Tolerance = None,
    seed: flags.Seed = None,
    dims: flags.Dims = None,
    parties: flags.Parties = None,
    representation: flags.Representation = None,
    max_bond: flags.MaxBond = None,
    gap: flags.Gap = None,
    budget: flags.Budget = None,
    as_json: flags.Json = False,
    output: flags.Output = None,
    plot: flags.Plot = None,
) -> int:
    """Compute E_G and a lower bound by linear algebra, without shots."""
    return _run_one(qhopm.classical, **_given(locals()))


@app.command()
def certify(
    state: flags.State,
    confidence: flags.Confidence = None,
    backend: flags.Backend = None,
    device: flags.Device = None,
    noise: flags.Noise = None,
    precision: flags.FidelityPrecision = None,
    max_shots: flags.MaxShots = None,
    max_seconds: flags.MaxSeconds = None,
    yes: flags.Yes = False,
    dry_run: flags.DryRun = False,
    seed: flags.Seed = None,
    as_json: flags.Json = False,
    output: flags.Output = None,
    checkpoint: flags.Checkpoint = None,
) -> int:
    """Prove that the noisy state which a device makes is entangled."""
    return _run_one(qhopm.certify, **_given(locals()))


@app.command()
def survey(
    states: flags.States,
    method: flags.Method = None,
    output: flags.Lines = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    backend: flags.Backend = None,
    device: flags.Device = None,
    noise: flags.Noise = None,
    scheme: flags.Scheme = None,
    mitigation: flags.Mitigation = None,
    twirl: flags.Twirl = None,
    shots: flags.Shots = None,
    precision: flags.Precision = None,
    max_shots: flags.MaxShots = None,
    max_seconds: flags.MaxSeconds = None,
    yes: flags.Yes = False,
    update: flags.Update = None,
    shift: flags.Shift = None,
    starts: flags.Starts = None,
    init: flags.Init = None,
    max_iterations: flags.MaxIterations = None,
    tolerance: flags.Tolerance = None,
    seed: flags.Seed = None,
    dims: flags.Dims = None,
    parties: flags.Parties = None,
    representation: flags.Representation = None,
    max_bond: flags.MaxBond = None,
    gap: flags.Gap = None,
    budget: flags.Budget = None,
    as_json: flags.Json = False,
    checkpoint: flags.Checkpoint = None,
) -> int:
    """Run many states, and write one result a line."""
    options = _given(locals())
    del options["as_json"], options["yes"]
    if not yes and (method or "estimate").lower() == "estimate":
        own = {k: v for k, v in options.items() if k in defaults(qhopm.estimate)}
        consent.ask(qhopm.estimate, states, own)
    return report.survey(qhopm.survey(**options), as_json=as_json or output is None)


@app.command()
def plot(files: flags.Results, output: flags.Image = None, kind: flags.Kind = DEFAULT_KIND) -> int:
    """Draw saved results on one chart."""
    kind, results = choice("kind", kind, KINDS), []
    for file in files:
        loaded, failed = load_all(file)
        results += loaded
        for state in failed:
            report.warn(f"{state} failed in {file}, so it is not drawn.")
    path = output or Path(files[0]).with_suffix(".png")
    check_plot_path(path)
    save_plot(results, path, kinds=[kind])
    print(f"Wrote {printable(path)}")
    return 0


@app.command()
def backends(as_json: flags.Json = False) -> int:
    """List the backends, with what each can do or what to install."""
    found = qhopm.backends()
    records = [dataclasses.asdict(info) | {"available": info.available} for info in found]
    print(json.dumps(records) if as_json else report.backends(found))
    return 0


@app.command()
def check_backend(
    name: flags.BackendName,
    device: flags.Device = None,
    shots: flags.CheckShots = str(DEFAULT_SHOTS),
    seed: flags.Seed = None,
    as_json: flags.Json = False,
) -> int:
    """Check that a backend keeps the executor's contract."""
    checked = conformance.check_backend(name, device=device, shots=shots, seed=seed or 0)
    print(
        json.dumps(dataclasses.asdict(checked) | {"passed": checked.passed}) if as_json else checked
    )
    return 0 if checked.passed else 1


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    """The flags that the user typed, so that the defaults live in the Python functions alone."""
    return {name: value for name, value in arguments.items() if value is not None}


def _run_one(
    method: Callable[..., Any],
    *,
    state: str,
    as_json: bool,
    output: str | None = None,
    plot: str | None = None,
    yes: bool = True,
    **options: Any,
) -> int:
    _check_paths(state=state, output=output, plot=plot, checkpoint=options.get("checkpoint"))
    if not yes:
        consent.ask(method, [state], options)
    with progress_bar("qhopm", total=None) as advance:

        def show(progress: qhopm.Progress) -> None:
            note = f"{progress.phase}: E_G ≈ {progress.entanglement:.4f}"
            if progress.lower_bound is not None:
                note += f", at least {progress.lower_bound:.4f}"
            if progress.shots_used:
                note += f", {progress.shots_used:,} shots"
            advance(progress.iteration, note, total=progress.max_iterations)

        try:
            result = method(
                state, **options, **({} if method is qhopm.certify else {"callback": show})
            )
        except KeyboardInterrupt as stop:  # the parser would drop what it says of a waiting job
            raise report.Interrupted(str(stop) or _after_ctrl_c(method, options)) from stop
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
    if plot:
        save_plot([result], plot, kinds=KINDS if result.angles is not None else KINDS[:1])
    return status


def _after_ctrl_c(method: Callable[..., Any], options: dict[str, Any]) -> str:
    if "checkpoint" in options:
        return "Interrupted. Run the same command again to resume."
    return "Interrupted." + " With --checkpoint, a rerun would resume." * (
        method is not qhopm.classical
    )


def _check_paths(**paths: str | None) -> None:
    """Refuse, before the run, a file that could not be written or would replace another."""
    seen: dict[Path, str] = {}
    for role, path in paths.items():
        if path is None or (role == "state" and not os.path.isfile(path)):
            continue
        if (other := seen.setdefault(Path(path).resolve(), role)) != role:
            raise qhopm.InputError(f"--{role} {path!r} is also the {other} file. Choose another.")
        if role in ("output", "plot"):
            (check_plot_path if role == "plot" else check_writable)(path)
