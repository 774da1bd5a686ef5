"""What the commands print. Results go to standard output and warnings to standard error."""

import dataclasses
import json
import re
import sys
from collections.abc import Sequence

from qhopm import Analysis, BackendInfo, Capabilities, Certificate, Failure, Result
from qhopm_core.results.result import shortened
from qhopm_core.results.summary import headline, table
from qhopm_core.support.text import printable

_NOT_RELIABLE = 3
#: EX_TEMPFAIL, which schedulers take for "try again later".
WAITING = 75
# How messages name an option in Python: with a word for a value, with a number, or by itself.
_OPTION = re.compile(
    r"\b(?P<name>backend|device|noise|scheme|mitigation|init|shots|update|checkpoint|read_as)"
    r"='(?P<word>[^' ]+)'"
    r"|\b(?P<switch>wait|twirl)=False"
    r"|\b(?P<number>precision|precision_per_site|tolerance)=(?=\S+ has no effect)"
    r"|\b(?P<on>force)=True"
    r"|(?<=Raise )starts|(?:(?<=Raise )|(?<=larger )|(?<=within ))max_[a-z]+"
)


class Interrupted(Exception):
    """Ctrl-C, with what to tell the user."""


def result(found: Result | Certificate | Analysis, *, as_json: bool) -> int:
    """Print one result, and return the exit status."""
    print(json.dumps(found.to_dict()) if as_json else dataclasses.replace(found, warnings=()))
    sys.stdout.flush()
    for warning in found.warnings:
        warn(warning)
    return 0 if isinstance(found, Certificate) or found.reliable else _NOT_RELIABLE


def survey(found: Sequence[Result | Failure], *, as_json: bool, history: bool) -> int:
    """Print one line a state, and return the exit status."""
    for entry in found:
        if isinstance(entry, Failure):
            state, record, text = entry.state, dataclasses.asdict(entry), "FAILED"
            warn(f"{state} failed: {entry.error}")
        else:
            state, record = (
                entry.settings["state"],
                (entry if history else shortened(entry)).to_dict(),
            )
            text = headline(entry) if entry.reliable else "NOT RELIABLE"
            for warning in entry.warnings:
                warn(f"{state}: {warning}")
        print(
            json.dumps({"state": state} | record) if as_json else f"{printable(state):<24} {text}"
        )
    if any(isinstance(entry, Failure) for entry in found):
        return 1
    return 0 if all(getattr(entry, "reliable", False) for entry in found) else _NOT_RELIABLE


def backends(found: Sequence[BackendInfo]) -> str:
    """Two lines for each backend."""
    rows = []
    for info in found:
        status = f"UNAVAILABLE: {info.problem}" if info.problem else _abilities(info.capabilities)
        rows += [(info.name, f"{info.summary} (from {info.distribution})".strip()), ("", status)]
    return table(rows)


def _abilities(can: Capabilities | None) -> str:
    assert can is not None
    abilities = [
        ("shots", True),
        ("exact probabilities", can.exact),
        (f"noise ({', '.join(can.noise)})", can.noise),
        ("folding", can.folding),
        ("wide vectors", can.vectors),
        (f"up to {can.max_qubits} qubits", can.max_qubits),
    ]
    return "Ready: " + ", ".join(name for name, present in abilities if present)


def warn(message: str) -> None:
    """One line on standard error."""
    print("qhopm: warning:", printable(with_flags(message)), file=sys.stderr)


def with_flags(message: str) -> str:
    """A message with its advice in the command line's terms."""

    def flag(found: re.Match[str]) -> str:
        if found["switch"]:
            return f"--no-{found['switch']}"
        name = "--" + (found["name"] or found["number"] or found["on"] or found[0]).replace(
            "_", "-"
        )
        return f"{name} {found['word'] or ''}" if found["name"] or found["number"] else name

    return _OPTION.sub(flag, message)
