"""What a heading says of its column, and what the user says with `columns=`."""

import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from qhopm._counts.sheets import TOTAL, Sheet
from qhopm._reading.text.parts import words_of
from qhopm_core import InputError
from qhopm_core.analysis.labels import is_outcome
from qhopm_core.support.errors import shown, unknown

PARTS = ("basis", "outcome", "count", "shots", "time", "ignore")
#: For each part, the headings of its columns, or their numbers from 1.
Columns = Mapping[str, list[str | int]]

# The first kind with a word in the heading wins: "count error" is no count.
_KINDS = {
    # What tells states or measurements apart, or good rows from bad.
    "condition": r"prep\w*|inputs?|phi|theta|phases?|angles?|φ|θ|delay|valid|flags?|herald\w*"
    r"|weights?|[mgk]hz|window|power|qubits|efficiency|signs?",
    # What follows from the counts, or stands beside them.
    "derived": r"err\w*|std\w*|sd|sigma|σ|unc\w*|var|variance|sqrt|singles?|acc|accidentals?|dark"
    r"|background|rates?|cps|hz|expect\w*|expval|mean|ideal|theory|parity|correlat\w*"
    r"|bg|random|false|predicted|simulated|fitted|temp|temperature",
    "percent": r"prob\w*|percent\w*|fractions?",
    "coincidences": r"coinc\w*|cc",
    "shots": r"n?shots|totals?|trials|sum|repetitions",
    "time": r"time|seconds|secs?|duration|exposure|integration",
    "count": r"counts?|cts|events|clicks|occurrences",
    "frequency": r"freq\w*",
    "outcome": r"outcomes?|bitstrings?",
    "bits": r"bits?|results?|string|readout",
    "circuit": r"circuits?",
    "basis": r"bas[ie]s|settings?|project\w*|paulis?|ax[ie]s|polari[sz]\w*",
    # What numbers the rows, or the repeats of one experiment.
    "serial": r"index|idx|rows?|unnamed|shot|trial|runs?|reps?|repe\w*|batch|job|date\w*|timestamp",
    "state": r"states?|samples?|sources?|targets?",
    "name": r"id|names?|notes?|comments?",
}
# Counts/s is a rate, and t/s a time.
_PER_SECOND = re.compile(
    r"(?i)(?:(?<=\ws)|(?<=cc)|(?<=count))\s*(?:/|per )\s*(?:s|sec|second|min)\b"
)
_ASIDE = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_COUNTED = re.compile(f"{_KINDS['coincidences']}|{_KINDS['count']}")
_PLAIN = re.compile(rf"{_COUNTED.pattern}|raw|measured|observed|total|n|num|number|of|in|s")
_AFFIXED = re.compile(
    r"([^\W\d_]+?(?:[_ ][^\W\d_]+?)*?[_ (\[]*)??"
    r"([|'\"]?(?:0[xb][0-9a-fA-F]+|\d+(?: \d)*|[+\-]{2,}|[HV]{2,}))[>⟩'\")\]]?([_ ]+\D+)?"
)
_LETTERS = {"n": "number", "p": "percent", "t": "time", "t s": "time", "t ms": "time"}


def kind_of(heading: str) -> str | None:
    """One of the kinds above, or "number" for a bare N."""
    words = words_of(_PER_SECOND.sub(" rate", heading))
    if heading == "All":
        return "shots"
    # Heralded counts are counts, and a count's window is not.
    is_counted = any(map(_COUNTED.fullmatch, words_of(_ASIDE.sub("", heading))[-1:]))
    for kind, pattern in _KINDS.items():
        if kind == "condition" and is_counted:
            continue
        if any(re.fullmatch(pattern, word) for word in words):
            return "percent" if "%" in heading and kind in ("count", "frequency") else kind
    if "%" in heading:
        return "percent"
    return None if re.search(r"\d", heading) else _LETTERS.get(" ".join(words))


def is_plain_count(heading: str) -> bool:
    """Whether no other word qualifies it, as in "qubit count" or "random coincidences"."""
    return all(map(_PLAIN.fullmatch, words_of(_ASIDE.sub("", heading))))


def tag_of(heading: str) -> str:
    """What is left of a heading to tell whose it is."""
    words = [word for word in words_of(heading) if not kind_of(word)]
    return " ".join(words + re.findall(r"\d+", heading))


def template_of(heading: str) -> tuple[str, str]:
    """The words around the outcome in a heading such as N00 or "01 counts", and that outcome."""
    if is_outcome(heading) and not TOTAL.fullmatch(heading):
        return "", heading
    match = _AFFIXED.fullmatch(heading[:200])
    return (f"{match[1] or ''} {match[3] or ''}".strip(), match[2]) if match else ("", "")


def parse_columns(given: Any) -> dict[str, list[str | int]] | None:
    """From a dictionary, or from text such as "count=CC,ignore=run,note"."""
    if given is None:
        return None
    if isinstance(given, str) and "=" in given.partition(",")[0]:
        listed: dict[str, list[str]] = {}
        for item in given.split(","):
            if "=" in item:
                part, _, item = item.partition("=")
            listed.setdefault(part.strip(), []).append(item.strip())
        given = listed
    if not isinstance(given, Mapping):
        raise InputError(
            f"columns must give headings their parts, as in {{'count': 'CC'}} or count=CC, not "
            f"{shown(given)}."
        )
    found = {}
    for part, own in given.items():
        if part not in PARTS:
            raise unknown("part of a table", part, PARTS)
        names = list(own) if isinstance(own, list | tuple) else [own]
        is_single = part in ("shots", "time")
        if not all(isinstance(n, str | Integral) for n in names) or (is_single and len(names) > 1):
            wanted = "one heading" if is_single else "a heading, or a list of them"
            raise InputError(f"columns gives {shown(own)} as the {part}. Give {wanted}.")
        found[part] = [name if isinstance(name, str) else int(name) for name in names]
    return found


def located(columns: Columns, sheet: Sheet) -> dict[str, list[int]]:
    """The positions of the columns that the user named."""
    found: dict[str, list[int]] = {}
    for part, names in columns.items():
        for name in names:
            text = str(name).strip()
            matches = [k for k, own in enumerate(sheet.headings) if own == name] or [
                k for k, own in enumerate(sheet.headings) if own.lower() == text.lower()
            ]
            is_position = text.isdecimal() and 0 < int(text[:9]) <= len(sheet.headings)
            if is_position and not (matches and isinstance(name, str)):
                matches = [int(text) - 1]
            if len(matches) != 1:
                names = [sheet.name(k) for k in range(len(sheet.headings))]
                raise InputError(
                    f"columns names {shown(name)}, which is not one column of {sheet.label}. Its "
                    f"columns are {shown(names, width=200)}."
                )
            if any(matches[0] in taken for taken in found.values()):
                raise InputError(f"columns names {shown(name)} twice. Give it one part.")
            found.setdefault(part, []).append(matches[0])
    return found


def suggestion(columns: Columns, part: str, names: list[str | int]) -> str:
    """The `columns=` that adds `names` to what the user gave, for Python and the command line."""
    kept = {each: [name for name in own if name not in names] for each, own in columns.items()}
    whole = {each: own for each, own in kept.items() if own}
    whole[part] = [*whole.get(part, []), *names]
    python = {each: own[0] if len(own) == 1 else own for each, own in whole.items()}
    flag = ",".join(f"{each}={','.join(map(str, own))}" for each, own in whole.items())
    return f"columns={python} (--columns {flag!r})"
