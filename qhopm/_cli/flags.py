"""The command line's flags. Values stay text, so that Python and the shell share one parser."""

from typing import Annotated, Any

import typer

import qhopm
from qhopm._keywords import defaults
from qhopm_core.algebra.updates import DEFAULT_SHIFT
from qhopm_core.classical.options import DEFAULT_BUDGET
from qhopm_core.states.mps import DEFAULT_MAX_BOND

_DEFAULTS = {
    **defaults(qhopm.survey),
    **defaults(qhopm.classical),
    **defaults(qhopm.estimate),
    "confidence": defaults(qhopm.certify)["confidence"],
    "fidelity_precision": defaults(qhopm.certify)["precision"],
    "budget": DEFAULT_BUDGET,
    "shift": DEFAULT_SHIFT,
    "max_bond": DEFAULT_MAX_BOND,
}


def _flag(text: str, metavar: str, panel: str | None = None, *names: str) -> Any:
    """`{option}` in `text` stands for that option's default."""
    text = text.format_map(_DEFAULTS)
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


Text = str | None
_WHERE, _COST, _FILES, _MANY = (
    "Where and how to run",
    "What to spend",
    "Saving and repeating",
    "Many states",
)
_SEARCH, _STATE = "The search (seldom needed)", "For the classical solver"
_STATE_HELP = (
    "A circuit or vector file, - for standard input, or a name: ghz:9, w:3, ring:6, dicke:6:3."
)

State = Annotated[str, typer.Argument(metavar="STATE", help=_STATE_HELP)]
States = Annotated[list[str], typer.Argument(metavar="STATE...", help=_STATE_HELP)]
Family = Annotated[
    str,
    typer.Argument(
        metavar="CIRCUIT",
        help="An OpenQASM 3 file with an input, a QPY file with a parameter, or a name like w:{}.",
    ),
]
Values = Annotated[
    list[str],
    _flag(
        "The parameter's values, as FIRST:LAST:COUNT (0:pi:21) or as a list (1,2,5). With several "
        "parameters, give NAME=VALUES for each.",
        "VALUES",
        _MANY,
    ),
]

Backend = Annotated[
    Text,
    _flag(
        "The backend that runs the circuits: numpy, qiskit, pennylane, mps or a plugin. Default: "
        "{backend}.",
        "NAME",
        _WHERE,
    ),
]
Device = Annotated[
    Text,
    _flag(
        "The backend's device: an Aer method, an IBM or PennyLane device, or for mps the largest "
        "bond dimension.",
        "NAME",
        _WHERE,
    ),
]
Noise = Annotated[
    Text,
    _flag(
        "The noise to simulate: depolarizing:P, readout:P01,P10, the two joined by +, or a fake "
        "device such as fake_lima.",
        "MODEL",
        _WHERE,
    ),
]
Scheme = Annotated[
    Text,
    _flag(
        "Which circuits to run: hadamard, direct, parallel or textbook. Default: {scheme}. That "
        "means parallel above 12 qubits or on a device that bills, and otherwise hadamard.",
        "NAME",
        _WHERE,
    ),
]
Mitigation = Annotated[
    Text,
    _flag(
        "How to correct for noise: zne, readout, depolarizing or reference. zne (zero-noise "
        "extrapolation) corrects both gates and readout. Default: {mitigation}.",
        "NAME",
        _WHERE,
    ),
]
Twirl = Annotated[
    bool | None,
    typer.Option(
        "--twirl/--no-twirl",
        help=(
            "With --mitigation zne on a device, put random Pauli gates round each two-qubit gate. "
            "Default: on."
        ),
        show_default=False,
        rich_help_panel=_WHERE,
    ),
]

Shots = Annotated[
    Text,
    _flag(
        "The number of shots for each circuit, or exact for no shot noise. Default: {shots}. That "
        "spends what the precision needs.",
        "N",
        _COST,
    ),
]
Precision = Annotated[
    Text, _flag("The standard error of E_G to aim for. Default: {precision}.", "X", _COST)
]
PrecisionPerSite = Annotated[
    Text,
    _flag(
        "The standard error to aim for, in bits a qubit, when λ² is too small to measure by "
        "counting shots. Default: {precision_per_site}.",
        "X",
        _COST,
    ),
]
FidelityPrecision = Annotated[
    Text,
    _flag("The fidelity's standard error to aim for. Default: {fidelity_precision}.", "X", _COST),
]
Confidence = Annotated[
    Text, _flag("The confidence level of the lower bound. Default: {confidence}.", "X", _COST)
]
MaxShots = Annotated[Text, _flag("A cap on the shots of a whole run.", "N", _COST)]
MaxSeconds = Annotated[Text, _flag("A cap on a run's billed device time.", "SECONDS", _COST)]
Yes = Annotated[
    bool,
    typer.Option(
        "--yes", "-y", help="Do not ask before using a device that bills.", rich_help_panel=_COST
    ),
]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Print the cost and run nothing.", rich_help_panel=_COST)
]
Wait = Annotated[
    bool | None,
    typer.Option(
        "--wait/--no-wait",
        help=(
            "With --no-wait and --checkpoint, submit the next job and exit with status 75. Run the "
            "same command again to collect the job and go on."
        ),
        show_default=False,
        rich_help_panel=_FILES,
    ),
]

OwnState = Annotated[
    Text,
    typer.Argument(
        metavar="[STATE]",
        help="A circuit or vector file, or a name. Leave it out if the apparatus makes the state.",
    ),
]
Qubits = Annotated[
    Text, _flag("How many qubits the apparatus has, if no STATE is given.", "N", _WHERE)
]
OwnScheme = Annotated[Text, _flag("Which circuits to run. Default: parallel.", "NAME", _WHERE)]
Folder = Annotated[
    Text,
    _flag(
        "The folder in which to write jobs. Default: the checkpoint's name, ending in .jobs.",
        "PATH",
        _FILES,
    ),
]
Qasm = Annotated[
    Text, _flag("The version of OpenQASM to write: 2, or 3 for Braket. Default: 2.", "N", _FILES)
]
Job = Annotated[str, typer.Argument(metavar="JOB", help="The folder that qhopm ask wrote.")]
CountsFile = Annotated[
    Text,
    typer.Argument(
        metavar="[COUNTS]",
        help=(
            "A CSV file with the columns circuit,outcome,count, or a JSON file. Default: "
            "counts.csv or counts.json in JOB."
        ),
    ),
]
ReverseBits = Annotated[
    bool, typer.Option("--reverse-bits", help="The outcomes have qubit 0 last, as Qiskit's do.")
]
Pairs = Annotated[
    bool, typer.Option("--pairs", help="Also test which coupled pairs of qubits are entangled.")
]
Force = Annotated[
    bool, typer.Option("--force", help="Record counts whose bits seem reversed or inverted.")
]

Counted = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A file of counts in several bases: CSV, JSON, .npz, .mat or a checkpoint.",
    ),
]
Target = Annotated[
    Text, _flag("The pure state that you meant to prepare, as a name or a file.", "STATE")
]
Readout = Annotated[
    Text,
    _flag(
        "The chances of misreading a 0 and a 1, such as 0.01,0.03. To give a pair for each qubit, "
        "join the pairs with semicolons.",
        "P01,P10",
    ),
]
Columns = Annotated[
    Text,
    _flag(
        "Which headings of a table hold the basis, outcome, count, shots and time, and which to "
        "ignore, such as count=CC,ignore=run,note.",
        "PART=HEADING",
    ),
]
ShotsEach = Annotated[Text, _flag("The shots in each basis, if FILE holds frequencies.", "N")]

Update = Annotated[
    Text,
    _flag(
        "The rule that updates each qubit: hopm, shifted or gauss-seidel. Default: {update}.",
        "RULE",
        _SEARCH,
    ),
]
Shift = Annotated[
    Text,
    _flag("The shift β of the shifted and gauss-seidel rules. Default: {shift}.", "X", _SEARCH),
]
Starts = Annotated[Text, _flag("How many product states to start from.", "N", _SEARCH)]
Init = Annotated[
    Text,
    _flag(
        "How to choose the starts: random or measured, or for estimate also fitted or simulated. "
        "Default: {init}.",
        "KIND",
        _SEARCH,
    ),
]
MaxIterations = Annotated[
    Text, _flag("The limit on iterations, each of which updates every qubit once.", "N", _SEARCH)
]
Tolerance = Annotated[
    Text,
    _flag("A start stops when an iteration gains less than this.", "X", _SEARCH),
]
Seed = Annotated[
    Text,
    _flag(
        "The random seed, which makes a run repeatable. By default one is drawn and shown.",
        "N",
        _FILES,
    ),
]

ReadAs = Annotated[
    Text,
    _flag(
        "How to read a table of numbers that is ambiguous, such as density,blocks.", "WORDS", _FILES
    ),
]
Dims = Annotated[Text, _flag("Each site's dimension, such as 3,3,3.", "LIST", _STATE)]
Parties = Annotated[
    Text, _flag("Count each group of qubits as one party, such as '0,1;2,3'.", "GROUPS", _STATE)
]
Separable = Annotated[
    Text, _flag("Measure the distance to states that split into any K groups.", "K", _STATE)
]
Producible = Annotated[
    Text, _flag("Measure the distance to states with groups of at most K parties.", "K", _STATE)
]
Keep = Annotated[
    Text, _flag("Take the reduced state of these sites, such as '0,1'.", "SITES", _STATE)
]
Representation = Annotated[
    Text,
    _flag("How to hold the state: auto, dense or mps. Default: {representation}.", "NAME", _STATE),
]
MaxBond = Annotated[
    Text,
    _flag(
        "The largest bond dimension of a matrix product state. Default: {max_bond}.", "N", _STATE
    ),
]
Gap = Annotated[
    Text,
    _flag(
        "Work until the proven lower bound is within this distance of E_G. On a long or infinite "
        "chain it is in bits a site.",
        "X",
        _STATE,
    ),
]
Budget = Annotated[
    Text,
    _flag(
        "The most work to spend on --gap, in rough seconds of one core. It also limits a density "
        "matrix's search, and the search over partitions. Default: {budget}, or 10 for partitions "
        "alone.",
        "X",
        _STATE,
    ),
]

Json = Annotated[
    bool,
    typer.Option("--json", help="Print JSON alone on standard output.", rich_help_panel=_FILES),
]
Output = Annotated[Text, _flag("Save the result as JSON.", "FILE", _FILES, "--output", "-o")]
Plot = Annotated[Text, _flag("Save a chart as .png, .pdf or .svg.", "FILE", _FILES)]
Checkpoint = Annotated[
    Text,
    _flag("Save every job's counts in this file, and resume from it if it exists.", "PATH", _FILES),
]

Method = Annotated[
    Text,
    _flag(
        "The command to run on each state: estimate or classical. Default: {method}.", "NAME", _MANY
    ),
]
Lines = Annotated[
    Text,
    _flag(
        "Save results as JSON Lines. A rerun skips the states that the file already holds.",
        "FILE",
        _FILES,
        "--output",
        "-o",
    ),
]
Workers = Annotated[Text, _flag("How many processes to run on this machine.", "N", _MANY)]
Scheduler = Annotated[
    Text, _flag("The address of a Dask scheduler, as tcp://HOST:PORT.", "ADDRESS", _MANY)
]
Csv = Annotated[Text, _flag("Save the results as a CSV table.", "FILE", _FILES)]
History = Annotated[
    bool,
    typer.Option(
        "--history", help="Keep every start's history in each line.", rich_help_panel=_FILES
    ),
]

Results = Annotated[list[str], typer.Argument(metavar="FILE...", help="Saved results or surveys.")]
Image = Annotated[
    Text,
    _flag(
        "Where to save the chart. Default: the first FILE's name, ending in .png.",
        "FILE",
        None,
        "--output",
        "-o",
        "--plot",
    ),
]
Kind = Annotated[
    Text,
    _flag(
        "The kind of chart: history, bloch, sweep or map. Default: the one that suits the file.",
        "NAME",
    ),
]
Quantity = Annotated[
    Text,
    _flag(
        "The quantity on the vertical axis: entanglement, log_entanglement or "
        "log_entanglement_per_site. On a map: pairs, regions or depth.",
        "NAME",
        None,
        "--y",
    ),
]
Table = Annotated[
    Text,
    _flag(
        "Where to save the table. Default: the first FILE's name, ending in .csv.",
        "FILE",
        None,
        "--output",
        "-o",
    ),
]

BackendName = Annotated[str, typer.Argument(metavar="NAME", help="A name from `qhopm backends`.")]
CheckShots = Annotated[str, _flag("The number of shots for each test circuit.", "N")]
Version = Annotated[bool, typer.Option("--version", help="Print the version.")]

# The flags that commands share, by the name of the option that each sets.
WHERE = {"backend": Backend, "device": Device, "noise": Noise}
MEASURING = {
    **{"scheme": Scheme, "mitigation": Mitigation, "twirl": Twirl},
    **{"precision": Precision, "precision_per_site": PrecisionPerSite, "shots": Shots},
}
CERTIFYING = {
    "confidence": Confidence,
    "precision": FidelityPrecision,
    "keep": Keep,
    "pairs": Pairs,
}
CAPS = {"max_shots": MaxShots, "max_seconds": MaxSeconds, "yes": Yes}
DRY_RUN, PLOT, CHECKPOINT = {"dry_run": DryRun}, {"plot": Plot}, {"checkpoint": Checkpoint}
WAIT = {"wait": Wait}
FILES = {"output": Output, "as_json": Json, "seed": Seed, "read_as": ReadAs}
SEARCH = {
    **{"starts": Starts, "init": Init, "update": Update, "shift": Shift},
    **{"max_iterations": MaxIterations, "tolerance": Tolerance},
}
CLASSICAL = {
    **{"gap": Gap, "budget": Budget, "dims": Dims, "parties": Parties},
    **{"separable": Separable, "producible": Producible, "keep": Keep},
    **{"representation": Representation, "max_bond": MaxBond},
}
OF_ANALYZE: tuple[dict[str, Any], ...] = (
    {"target": Target, "confidence": Confidence, "readout": Readout, "shots": ShotsEach},
    {
        "columns": Columns,
        "keep": Keep,
        "reverse_bits": ReverseBits,
        "output": Output,
        "as_json": Json,
        "seed": Seed,
        **PLOT,
    },
)
OF_ASK: tuple[dict[str, Any], ...] = (
    {"qubits": Qubits, **MEASURING, "scheme": OwnScheme, "max_shots": MaxShots},
    *({**CHECKPOINT, "folder": Folder, "qasm": Qasm}, FILES, SEARCH),
)
OF_A_SURVEY: tuple[dict[str, Any], ...] = (
    {"method": Method, "workers": Workers, "scheduler": Scheduler},
    {**FILES, "output": Lines, "csv": Csv, **PLOT, "history": History, **CHECKPOINT},
    *(WHERE, MEASURING, CAPS, CLASSICAL, SEARCH),
)
