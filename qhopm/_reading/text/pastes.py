"""An array as a console prints it: with prompts, headings, wrappers and a common factor."""

import re
from typing import NamedTuple

from qhopm._reading.source import Dims, parse_dims
from qhopm._reading.text.exact import exact_number
from qhopm._reading.text.numerals import is_plain
from qhopm_core import InputError

_PROMPT = re.compile(
    r"[ \t]*(?:K?>>>?|>|julia>|octave:\d+>|In ?\[\d+\]:=?|\.\.\.:)(?: (.*)|([A-Za-z].*)?)"
)
_OUTPUT = re.compile(r"[ \t]*(?:Out ?\[\d+\](?://\w+)?[:=]|[A-Za-z_][\w.]* ?=(?= *(?:$|[\[{])))")
_COLUMNS = re.compile(r"\s*Columns? (\d{1,9})(?: (?:through|and) (\d{1,9}))?:?\s*")
_FACTOR = re.compile(r"\s*(?:(\d\.\d+e[+-]\d+) +\*|Common scale factor is +(\S+))\s*")
_R_INDEX = re.compile(r"\s*\[(\d{1,9})\] +(?=[-\d])")
_TITLE = re.compile(
    r"\s*(?:\d+(?:[×x]\d+|-element) [A-Za-z].*|Qobj data =|Quantum object:.*|ans *="
    r"|(?:Name: [^,]*, )?dtype: \w+)\s*"
)
_QUTIP_DIMS = re.compile(r"Quantum object: dims ?= ?\[\[([\d, ]+)\], \[([\d, ]+)\]\]")
_ELIDED = re.compile(r"(?:^|[\s,])(?:\.\.\.|[…⋮⋱])(?=,| +[-\d]|\s*$)|<<\d+>>")
_PROSE = re.compile(r"\s*(?:[#%]|[^\W\d_]+ )")
_WRAPPER = re.compile(
    r"(?:[A-Za-z_]\w* *= *)?(?P<before>[^\[{=\n]{1,100}?\* *)?"
    r"(?:(?:\w+\.)?(?P<name>(?i:array|tensor|matrix|statevector|densitymatrix))\(\s*)?"
    r"(?P<list>[\[{].*[\]}])"
    r"(?(name)(?P<options>(?:,\s*\w+=[^\[\]]{1,400})?)\))"
    r"(?P<turn>\.?')?(?: *(?P<after>[*/][^\n;]{1,100}))?;?",
    re.DOTALL,
)
_QISKIT_DIMS = re.compile(r"dims=\(([\d, ]+)\)")
_LAST_FUNCTION = re.compile(r"[\]}] *[*/][^\n,;]{0,100}(?:\w\[[^\[\]]{0,100}\])[^\n,;]{0,100}\Z")
# Each is tried only if its first entry is in the text.
_SPELLINGS = (
    ("𝑖", re.compile("𝑖"), "i"),
    # Mathematica's comments, precision marks and exponents
    ("(*", re.compile(r"^[ \t]*\(\*(.*)\*\)[ \t]*$", re.MULTILINE), r"#\1"),
    ("`", re.compile(r"(?<=[\d.])``?[\d.]*"), ""),
    ("*^", re.compile(r"(?<=[\d.])\*\^"), "e"),
    # Julia's type before a list, and its exponent in single precision
    (
        "[",
        re.compile(r"\b(?:Complex(?:F\d\d|\{\w+\})|Float\d\d|Int\d\d|Any|Number|Real)(?=\[)"),
        "",
    ),
    ("f", re.compile(r"(?<=[\d.])f(?=-?\d)"), "e"),
    # Q#'s rows of a ket, its amplitude and then what follows from that
    (
        "",
        re.compile(
            r"^[ \t]*[|∣] *([\d ]+)[⟩❭>][ \t]*(?::|\|)[ \t]*([^|=\n]*?)[ \t]*(?:(?:\||==).*)?$",
            re.MULTILINE,
        ),
        r"|\1⟩;\2",
    ),
)


class Paste(NamedTuple):
    """The numbers alone, on the lines where they were, and what the rest said about them."""

    text: str
    factor: complex = 1
    dims: Dims = None
    #: Whether the first party is the least significant, as Qiskit prints it.
    is_reversed: bool = False
    #: The levels of a QuTiP state that has one subsystem.
    levels: int = 0


def unwrapped(text: str, label: str) -> Paste:
    """`text` without what a console put around it."""
    original = _plain_spelling(text).split("\n")
    lines = original.copy()
    factor: complex = 1
    commands = {}
    for number, line in enumerate(lines):
        if is_plain(line):
            continue
        if prompt := _PROMPT.fullmatch(line):
            commands[number], lines[number] = prompt[1] or prompt[2] or "", ""
        elif output := _OUTPUT.match(line):
            lines[number] = line[output.end() :]
        elif scale := _FACTOR.fullmatch(line):
            factor, lines[number] = exact_number(scale[1] or scale[2]) or 1, ""
        elif _TITLE.fullmatch(line):
            lines[number] = ""
        elif _ELIDED.search(line) and not _PROSE.match(line):
            raise InputError(
                f"{label}, line {number + 1}: the console left amplitudes out. Print them all, "
                "or save the array as a file."
            )
    _check_one_array(original, lines, commands, label)
    if commands and not "".join(lines).strip():  # only a command, which may itself be the array
        lines = [commands.get(number, "") for number in range(len(lines))]
    paste = _without_wrapper("\n".join(_one_row(_side_by_side(lines, label))))
    if qutip := _QUTIP_DIMS.search(re.sub(r"np\.int\d+\((\d+)\)", r"\1", text[:4000])):
        dims = parse_dims(max(qutip.groups(), key=lambda side: set(side) - set("1, ") != set()))
        if dims:
            paste = paste._replace(dims=dims) if dims[1:] else paste._replace(levels=dims[0])
    return paste._replace(factor=paste.factor * factor)


def _plain_spelling(text: str) -> str:
    for sign, pattern, plain in _SPELLINGS:
        text = pattern.sub(plain, text) if sign in text else text
    return text


def _check_one_array(
    original: list[str], lines: list[str], commands: dict[int, str], label: str
) -> None:
    """Two outputs would otherwise pass for one longer vector."""
    has_numbers = has_ended = False
    for number, line in enumerate(original):
        if has_numbers and not has_ended and is_plain(line):
            continue
        starts = number in commands or _OUTPUT.match(line) or line.startswith("# name:")
        has_ended = has_ended or bool(has_numbers and starts)
        if re.match(r"(?:[\s\[{(+-]|array|Sqrt|sqrt){0,200}[\d.]", lines[number]):
            if has_ended:
                raise InputError(
                    f"{label}, line {number + 1}: a second array starts here, but a state is a "
                    "single array. Keep only the one that holds the state."
                )
            has_numbers = True


def _side_by_side(lines: list[str], label: str) -> list[str]:
    """MATLAB and Octave print a wide array in blocks of columns."""
    heads = [(n, head) for n, line in enumerate(lines) if (head := _COLUMNS.fullmatch(line))]
    if not heads:
        return lines
    blocks, expected = [], 1
    for (number, head), end in zip(heads, [*(n for n, _ in heads[1:]), len(lines)], strict=True):
        blocks.append([line for line in lines[number + 1 : end] if line.strip()])
        count = int(head[2] or head[1]) - expected + 1
        widths = {len(re.sub(r" [+-] ", "", row).split()) for row in blocks[-1]}
        if int(head[1]) != expected or len(blocks[-1]) != len(blocks[0]) or widths != {count}:
            raise InputError(
                f"{label}, line {number + 1}: this block should hold the columns from {expected} "
                "on, in every row. Paste the whole output."
            )
        expected += count
    return [""] * (heads[0][0] + 1) + ["  ".join(row) for row in zip(*blocks, strict=True)]


def _one_row(lines: list[str]) -> list[str]:
    """R starts each line of a vector with the index of its first entry."""
    words: list[str] = []
    for line in filter(str.strip, lines):
        index = _R_INDEX.match(line)
        if not index or int(index[1]) != len(words) + 1:
            return lines
        words += line[index.end() :].split()
    return [" ".join(words)]


def _without_wrapper(text: str) -> Paste:
    """The list inside `array([…], dtype=…)`, or `[…]/sqrt(2)`."""
    bare, after = text.strip(), None
    if last := _LAST_FUNCTION.search(bare[-400:]):  # its brackets would pass for the list's
        after = last[0][1:].strip()
        if exact_number("1" + after) is not None and bare.count("{") == bare.count("}") > 0:
            bare = bare[: 1 - len(last[0])]
        else:
            after = None
    match = _WRAPPER.fullmatch(bare)
    if not match or not (match["name"] or match["before"] or (after := after or match["after"])):
        return Paste(text)
    factor = exact_number(f"{match['before'] or ''}1{after or match['after'] or ''}")
    if factor is None and not (match["before"] or after or match["after"]):
        factor = 1
    if factor is None or (match["turn"] == "'" and re.search(r"[\d.][ij]\b", bare)):
        return Paste(text)
    qiskit = _QISKIT_DIMS.search(match["options"] or "")
    blank = "\n" * text.count("\n", 0, text.index(match["list"]))
    return Paste(blank + match["list"], factor, qiskit and parse_dims(qiskit[1]), bool(qiskit))
