"""Numbers as NumPy, MATLAB, Julia, Mathematica, Fortran and spreadsheets write them."""

import re

_IMAGINARY_UNIT = re.compile(r"(?:\*|(?<=\d) )?(?:im|[ijIJ])(?=\)?$)")
_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|\*\^)(?=[+-]?\d)")
_PAIR = re.compile(r"\(([^,()]+),([^,()]+)\)")
_SPACE_BY_SIGN = re.compile(r"(?<=[+\-(,]) +| +(?=[+\-),])")
_PLAIN = re.compile(r"[-+0-9.eEij,;()\[\] \t]*+")


def is_plain(line: str) -> bool:
    """Whether it holds only decimals and separators, so that slower patterns can pass it by."""
    return bool(_PLAIN.fullmatch(line)) and "..." not in line


def parse_number(text: str) -> float | complex | None:
    """The number in `text`, or None. It is a float unless it is written as a complex number."""
    if "_" in text:  # Python would take 1_0 for ten
        return None
    try:
        return float(text)
    except ValueError:
        pass
    text = _SPACE_BY_SIGN.sub("", " ".join(text.split())).replace("–", "-").replace("+-", "-")
    text = _EXPONENT.sub("e", _IMAGINARY_UNIT.sub("j", text))
    try:
        if pair := _PAIR.fullmatch(text):
            return complex(float(pair[1]), float(pair[2]))
        if text in ("j", "(j)"):  # a column heading, far more often than √−1
            return None
        # (0.5) stays unread: a spreadsheet may mean −0.5.
        return complex(text) if "j" in text else float(text)
    except ValueError:
        return None
