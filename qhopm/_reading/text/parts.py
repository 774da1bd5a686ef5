"""Names and titles that mark a real or an imaginary part."""

import re
from collections.abc import Iterable, Sequence

from qhopm._reading.text.numerals import is_plain

_REAL = re.compile(r"re|reals?|real(?:part|teil)|r[ée]el\w*")
_IMAGINARY = re.compile(r"im|imags?|imagin[aä]\w*|imagpart")
_IMAGINARY_TIME = re.compile(r"(?:real|imag\w*)[\s_-]*(?:time|space)", re.IGNORECASE)
_ONLY_A_PART = re.compile(r"\breal[\s_-]*part|\b(?:re|real) ?[(\[]", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?:#|%|//|\(\*|>>|julia>|In ?\[)")
_NAMED_NUMBERS = re.compile(
    r"""\s*"?([^\W\d][\w()\[\]. ]{0,60}?)"?"""
    r"(?:\s*[=:,;\t]\s*|\s+(?=[-+.\d]+(?:\s+[-+.\d]|\s*$)))(.*\d.*|.*[\[{])"
)
_NUMBERS = re.compile(r"""[\s"'(\[{|+\-]*\.?\d|[^#%]*[\[{,;\t][\s(+\-]*\.?\d|\s*[HV]+ +[-\d]""")


def words_of(name: str) -> list[str]:
    """`rhoImag` and `Im(rho)` as lower-case words."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _part_named(title: str) -> str | None:
    """ "real" or "imag" if the title names that part and not the other, or "both"."""
    words = words_of(_IMAGINARY_TIME.sub("", title))
    real = any(map(_REAL.fullmatch, words))
    # In a sentence, "im" is German.
    is_clear = real or len(words) < 3 or "part" in words or "(" in title
    imaginary = any(_IMAGINARY.fullmatch(word) and (is_clear or word != "im") for word in words)
    return "both" if real and imaginary else "real" if real else "imag" if imaginary else None


def parts_named(remarks: Sequence[str]) -> int:
    """How many of the two parts comments and titles name. "Real" alone may mean real amplitudes."""
    named = set(map(_part_named, remarks))
    if "both" in named or {"real", "imag"} <= named:
        return 2
    return int("imag" in named or any(map(_ONLY_A_PART.search, remarks)))


def paired_names(names: Iterable[str]) -> list[tuple[str, str]]:
    """(real, imaginary) for each pair such as `re` and `im`, or `rho` and `rho_imag`."""
    stems: dict[tuple[str, ...], dict[str, str]] = {}
    for name in names:
        words = [w for w in re.findall(r"\d+", name) + words_of(name) if w != "part"]
        if glued := re.fullmatch(
            r"(re|im|real|imag)(rho|psi)|(rho|psi)(re|im|real|imag|r|i)", "".join(words)
        ):
            words = [word for word in glued.groups() if word]
        marks = {
            word: "real" if _REAL.fullmatch(word) or word == "r" else "imag"
            for word in words
            if _REAL.fullmatch(word) or _IMAGINARY.fullmatch(word) or (word in "ri" and words[1:])
        }
        stem = tuple(word for word in words if word not in marks)
        stems.setdefault(stem, {}).setdefault("".join(marks.values()), name)
    return [
        (found.get("real") or found[""], found["imag"])
        for found in stems.values()
        if "imag" in found and found.keys() & {"real", ""}
    ]


def titled_parts(text: str) -> tuple[str, str] | None:
    """The lines under the title of the real part, and of the imaginary. They keep their numbers."""
    # A header names both parts on one line, and needs no pass over a long table.
    first = next((line for line in text[:4000].split("\n") if _part_named(line) == "both"), "")
    if not any(letter in text[len(first) :] for letter in "mM"):
        return None
    lines, part, owners = text.split("\n"), "real", []
    filled = set()
    for number, line in enumerate(lines):
        if not (line[:1].isdigit() or is_plain(line[:200])):
            named = None if _COMMENT.match(line) else _NAMED_NUMBERS.fullmatch(line)
            if (title := _part_named(named[1] if named else line[:200])) in ("real", "imag") and (
                named or not _NUMBERS.match(line) or _COMMENT.match(line)
            ):
                part = title or part
                lines[number] = line = named[2] if named else line if "," in line else ""
        if part not in filled and _NUMBERS.match(line) and not _COMMENT.match(line):
            filled.add(part)
        owners.append(part)
    if len(filled) < 2:
        return None
    real, imaginary = (
        "\n".join(line * (owner == part) for line, owner in zip(lines, owners, strict=True))
        for part in ("real", "imag")
    )
    return real, imaginary
