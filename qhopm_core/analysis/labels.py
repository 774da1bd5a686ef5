"""The names of bases and of outcomes, as people, SDKs and spreadsheets write them.

Each parser takes all the names at once, since only the whole set shows how they are written.
"""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any
from unicodedata import normalize

import numpy as np

from qhopm_core.support.errors import InputError, shown

#: From a name's position in its list to where the user will find it, such as "Row 3".
Place = Callable[[int], str]

IDENTITY_NOTE = (
    "Some bases hold the letter I. Those qubits were taken to be measured with no rotation, in Z. "
    "If they were measured in another basis, write its letter."
)
_LETTERS = "XYZIHVDARL"
_BETWEEN_LETTERS = re.compile(r"""[\s,;_'"=()\[\]|>⟩⊗*@]""")
_INDEXED = re.compile(r"(?:[XYZI]\d{1,6})+")
_DIAGONAL = str.maketrans("PM", "DA")
_AXES = str.maketrans("HVDARLI", "ZZXXYYZ")

_AROUND_BITS = re.compile(r"""[\s,;_'"‘’=()\[\]|>⟩]""")
_BITS = str.maketrans("+-↑↓HVDARL", "0101010101")
_SPINS = re.compile(r"(?:[+-]?1)+")
_PREFIXED = re.compile(r"0X[\dA-F]+|0B[01]+")
_NUMERAL = re.compile(r"[0-9]{1,4000}(?:\.[0-9]*)?(?:E\+?[0-9]{1,3})?")
# A spreadsheet keeps this many digits of a number, and writes zeros for the rest.
_KEPT_DIGITS = 15
# This many outcomes do not all end in zeros by chance.
_MANY = 20


def _row(position: int) -> str:
    return f"Row {position}"


def _joined(name: Any) -> str:
    is_listed = isinstance(name, tuple | list) or (isinstance(name, np.ndarray) and name.ndim)
    return normalize("NFKC", " ".join(map(str, name)) if is_listed else str(name)).upper()


def letters_of(label: Any) -> str | None:
    """One capital for each qubit, from XZ, x z, X0 Z1, ("X", "Z") or |HD⟩; or None."""
    bare = _BETWEEN_LETTERS.sub("", _joined(label)).translate(_DIAGONAL)
    if _INDEXED.fullmatch(bare):
        return re.sub(r"\d", "", bare)
    return bare if bare and not bare.strip(_LETTERS) else None


def basis_labels(labels: Sequence[Any], place: Place = _row) -> list[str]:
    """`letters_of` each label. All must name the same qubits."""
    texts = [label if isinstance(label, str) else _joined(label) for label in labels]
    found: dict[str, str] = {}
    for position, text in enumerate(texts):
        if text in found:
            continue
        letters, qubits = letters_of(text), list(map(int, re.findall(r"\d{1,6}", text)))
        if not found:
            width, first = len(letters or ""), qubits
        if letters is None:
            fault = (
                "is not made of the letters X, Y and Z, or H, V, D, A, R and L. Name the basis "
                "that each qubit was measured in"
            )
        elif len(letters) != width:
            fault = f"does not have {width} qubits, as the first has. Give all the same width"
        elif qubits != first or qubits != sorted(set(qubits)):
            fault = "does not number the same qubits as the others, in rising order. Name them all"
        else:
            found[text] = letters
            continue
        raise InputError(f"{place(position)}: the basis {shown(text)} {fault}.")
    return [found[text] for text in texts]


def _bare(key: Any) -> str:
    text = _joined(key).replace("TRUE", "1").replace("FALSE", "0").replace("−", "-")
    text = re.sub(r"NP\.\w+", "", text)
    return _AROUND_BITS.sub("", text.replace(",", ".") if "E+" in text else text)


def is_outcome(key: Any) -> bool:
    """Whether it is spelled as some set of outcomes would be."""
    bare = _bare(key)
    is_bits = bare and not bare.translate(_BITS).strip("01")
    return bool(is_bits or _PREFIXED.fullmatch(bare) or _NUMERAL.fullmatch(bare))


def outcome_bits(
    keys: Sequence[Any], width: int, place: Place = _row, bases: Sequence[str] | None = None
) -> list[str]:
    """A string of `width` bits for each key. A number's top bit comes first.

    `bases` holds each key's `basis_labels`, against which polarisations such as VA are read.
    """
    texts = [key if isinstance(key, str) else _joined(key) for key in keys]

    def refuse(text: str, fault: str = "") -> InputError:
        fault = fault or f"is not {width} bits. Give one bit for each qubit that was measured"
        position = texts.index(text)
        return InputError(f"{place(position)}: the outcome {shown(keys[position])} {fault}.")

    bare = {text: _bare(text) if text.strip("01") else text for text in dict.fromkeys(texts)}
    if any("-1" in each for each in bare.values()) and all(map(_SPINS.fullmatch, bare.values())):
        bare = {t: b.replace("-1", "-").replace("+", "").replace("1", "+") for t, b in bare.items()}
    found = _numbers({t: b for t, b in bare.items() if _NUMERAL.fullmatch(b)}, width, refuse)
    for text, each in bare.items():
        if _PREFIXED.fullmatch(each):
            found[text] = f"{int(each, 0):0{width}b}"
        elif text not in found and not re.search(r"\d", each):
            found[text] = each.translate(_BITS)
        if len(found.get(text, "")) != width or found[text].strip("01"):
            raise refuse(text)
    if bases is None or not any(each.isalpha() for each in bare.values()):
        return [found[text] for text in texts]
    return _polarisations([(bare[text], found[text]) for text in texts], bases, place)


def _numbers(
    numerals: dict[str, str], width: int, refuse: Callable[..., InputError]
) -> dict[str, str]:
    """Bits, bits that lost their leading zeros, or decimal numbers: whichever they all can be."""
    cut = "has lost its last digits, as in a spreadsheet. Save the outcomes again, as text"
    digits = dict(numerals)
    for text, numeral in numerals.items():
        if not numeral.isdigit():
            if (number := Decimal(numeral)) != int(number):
                raise refuse(text)
            digits[text] = str(int(number))
            written = len(numeral.partition("E")[0].replace(".", ""))
            if len(digits[text]) > min(written, _KEPT_DIGITS):
                raise refuse(text, cut)
    short = [text for text, each in digits.items() if len(each) != width]
    tails = {t: tail for t, each in digits.items() if (tail := each.lstrip("0")[_KEPT_DIGITS:])}
    is_telling = short or (len(tails) >= _MANY and any(d[-1] == "1" for d in digits.values()))
    is_padded = any(each[0] == "0" and each[1:] for each in digits.values())
    is_slip = is_padded and any(numerals[text].isdigit() for text in short)
    if tails and is_telling and not is_slip and not "".join(tails.values()).strip("0"):
        raise refuse(next(iter(tails)), cut)
    not_binary = [text for text, each in digits.items() if each.strip("01") or len(each) > width]
    if not short and not not_binary:
        return digits
    # A spreadsheet drops every leading zero, and a slip of the hand only some.
    if is_slip or (is_padded and not_binary):
        raise refuse((not_binary or short)[0])
    binary = {text: each.zfill(width) for text, each in digits.items()}
    decimal = {text: f"{int(each):0{width}b}" for text, each in digits.items()}
    is_decimal = not is_padded and all(len(bits) == width for bits in decimal.values())
    if not_binary and not is_decimal:
        raise refuse(max(not_binary, key=lambda text: int(digits[text])))
    if is_decimal and not not_binary and binary != decimal:
        raise refuse(
            next(text for text in digits if binary[text] != decimal[text]),
            f"could be a decimal number, or bits that lost their zeros. Write all {width} bits",
        )
    found = decimal if not_binary else binary
    if all(bits[0] == "0" for bits in found.values()):  # parities, or outcomes of fewer qubits
        raise refuse(short[0])
    return found


def _polarisations(named: list[tuple[str, str]], bases: Sequence[str], place: Place) -> list[str]:
    """Under the basis VA, the outcome VA is 00. H and V may also name the ports of any basis."""
    pairs = list(zip(named, bases, strict=True))
    strays = [
        position
        for position, ((name, _), basis) in enumerate(pairs)
        if name.isalpha() and name.translate(_AXES) != basis.translate(_AXES)
    ]
    if not strays:
        return [
            "".join("01"[a != b] for a, b in zip(bits, _signs(basis), strict=True))
            if name.isalpha()
            else bits
            for (name, bits), basis in pairs
        ]
    if any(name.isalpha() and name.strip("HV") for name, _ in named):
        (name, _), basis = pairs[strays[0]]
        raise InputError(
            f"{place(strays[0])}: {shown(name)} is no outcome of the basis {shown(basis)}. "
            "Correct one of them."
        )
    return [bits for _, bits in named]


def _signs(basis: str) -> str:
    return "".join("01"[letter in "VAL"] for letter in basis)
