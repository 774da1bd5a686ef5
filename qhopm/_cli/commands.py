"""The subcommands. Each returns its exit status."""

import dataclasses
import inspect
import json
from collections.abc import Callable
from typing import Annotated, Any

import typer

import qhopm
from qhopm._cli import flags, laboratory, report, running, saved
from qhopm_backends import conformance
from qhopm_backends.conformance.suite import DEFAULT_SHOTS

_RUN, _SAVED, _BACKENDS = "Find E_G", "Saved results", "Backends"
_LAB = "Your own apparatus"


def _examples(*lines: str) -> str:
    return "Examples:\n\n" + "\n\n".join(f"qhopm {line}" for line in lines)


app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=_examples("estimate circuit.qasm", "classical w:100", "estimate -h"),
)


def _command(
    panel: str, *groups: dict[str, Any], examples: tuple[str, ...]
) -> Callable[[Callable[..., int]], object]:
    """Register a command, whose `**options` get those of the flags in `groups` that were typed.

    So the defaults live in the Python functions alone.
    """

    def register(function: Callable[..., int]) -> object:
        def command(**given: Any) -> int:
            return function(**{name: value for name, value in given.items() if value is not None})

        own = inspect.signature(function).parameters.values()
        parameters = [p for p in own if p.kind is p.POSITIONAL_OR_KEYWORD] + [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
            for group in groups
            for name, flag in group.items()
        ]
        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return app.command(
            function.__name__.replace("_", "-"),
            help=function.__doc__,
            rich_help_panel=panel,
            epilog=_examples(*examples),
        )(command)

    return register


@app.callback(invoke_without_command=True)
def _root(version: flags.Version = False) -> None:
    """Measure the geometric entanglement of a state, E_G = 1 − max |⟨product|ψ⟩|²."""
    if version:
        print(f"qhopm {qhopm.__version__}")
        raise typer.Exit


@_command(
    _RUN,
    *(flags.WHERE, flags.MEASURING, flags.CAPS, flags.DRY_RUN, flags.FILES, flags.PLOT),
    *(flags.CHECKPOINT, flags.WAIT, flags.SEARCH),
    examples=(
        "estimate circuit.qasm --plot run.png",
        "estimate ghz:5 --backend=qiskit --noise=fake_lima --scheme=parallel --mitigation=zne",
        "estimate w:6 --max-shots=1e6 --dry-run",
    ),
)
def estimate(state: flags.State, **options: Any) -> int:
    """Measure E_G with QHOPM, from shots on a backend."""
    return running.one(qhopm.estimate, state, **options)


@_command(
    _RUN,
    *(flags.CLASSICAL, flags.FILES, flags.PLOT, flags.SEARCH),
    examples=("classical haar:5:1 --gap 1e-3", "classical ghz:4 --parties '0,1;2,3'"),
)
def classical(state: flags.State, **options: Any) -> int:
    """Compute E_G and a lower bound by linear algebra, without shots."""
    return running.one(qhopm.classical, state, yes=True, **options)


@_command(
    _RUN,
    *(flags.WHERE, flags.CERTIFYING, flags.CAPS, flags.DRY_RUN, flags.FILES, flags.CHECKPOINT),
    *(flags.WAIT, flags.PLOT),
    examples=("certify ghz:4 --backend qiskit --noise fake_lima --confidence 0.99",),
)
def certify(state: flags.State, **options: Any) -> int:
    """Prove that the noisy state which a device makes is entangled."""
    return running.one(qhopm.certify, state, **options)


@_command(
    _RUN,
    {"confidence": flags.Confidence, "output": flags.Output, "as_json": flags.Json},
    examples=("certify-fidelity ghz:20 0.61 0.02",),
)
def certify_fidelity(
    state: flags.State,
    fidelity: Annotated[str, typer.Argument(help="The measured fidelity with STATE.")],
    stderr: Annotated[str, typer.Argument(help="The standard error of that fidelity.")] = "0",
    **options: Any,
) -> int:
    """Prove entanglement from a fidelity that was measured elsewhere."""
    return running.one(
        qhopm.certify_fidelity, state, yes=True, fidelity=fidelity, stderr=stderr, **options
    )


@_command(_RUN, *flags.OF_ANALYZE, examples=("analyze counts.csv --target ghz:3 --plot fit.png",))
def analyze(file: flags.Counted, **options: Any) -> int:
    """Find E_G, a certified bound and the fidelity from counts that you already have."""
    return running.one(qhopm.analyze, file, yes=True, **options)


@_command(
    _RUN,
    *flags.OF_A_SURVEY,
    examples=(
        "sweep ansatz.qasm --values 0:pi:9 -o angles.jsonl --plot angles.png",
        "sweep 'w:{}' --values 3,10,30 --method classical --csv w.csv",
    ),
)
def sweep(family: flags.Family, values: flags.Values, **options: Any) -> int:
    """Find E_G at each value of a circuit's parameter."""
    return running.sweep(family, values, **options)


@_command(
    _RUN,
    *flags.OF_A_SURVEY,
    examples=("survey ghz:4 w:4 circuit.qasm --method classical -o runs.jsonl",),
)
def survey(states: flags.States, **options: Any) -> int:
    """Run many states, and write one result a line."""
    return running.survey(states, **options)


@_command(
    _LAB,
    *flags.OF_ASK,
    examples=("ask --qubits 4 --checkpoint lab.jsonl", "ask circuit.qasm --checkpoint lab.jsonl"),
)
def ask(state: flags.OwnState = None, **options: Any) -> int:
    """Write the next job as files (status 75), or print the result when none is left."""
    return laboratory.ask(state, **options)


@_command(
    _LAB,
    {"reverse_bits": flags.ReverseBits, "force": flags.Force},
    examples=("tell lab.jobs/job-1",),
)
def tell(job: flags.Job, counts: flags.CountsFile = None, **options: Any) -> int:
    """Read back the counts of a job that qhopm ask wrote."""
    return laboratory.tell(job, counts, **options)


@_command(
    _SAVED,
    {"output": flags.Image, "kind": flags.Kind, "y": flags.Quantity},
    examples=("plot angles.jsonl --y log_entanglement",),
)
def plot(files: flags.Results, **options: Any) -> int:
    """Draw saved results on one chart."""
    return saved.plot(files, **options)


@_command(_SAVED, {"output": flags.Table}, examples=("export angles.jsonl -o angles.csv",))
def export(files: flags.Results, **options: Any) -> int:
    """Write saved results as one CSV table."""
    return saved.export(files, **options)


@app.command(rich_help_panel=_BACKENDS)
def backends(as_json: flags.Json = False) -> int:
    """List the backends, with what each can do or what to install."""
    found = qhopm.backends()
    records = [dataclasses.asdict(info) | {"available": info.available} for info in found]
    print(json.dumps(records) if as_json else report.backends(found))
    return 0


@app.command(rich_help_panel=_BACKENDS)
def check_backend(
    name: flags.BackendName,
    device: flags.Device = None,
    shots: flags.CheckShots = str(DEFAULT_SHOTS),
    seed: flags.Seed = None,
    as_json: flags.Json = False,
) -> int:
    """Check that a backend gives correct results, with the conformance suite."""
    checked = conformance.check_backend(name, device=device, shots=shots, seed=seed or 0)
    print(
        json.dumps(dataclasses.asdict(checked) | {"passed": checked.passed}) if as_json else checked
    )
    return 0 if checked.passed else 1
