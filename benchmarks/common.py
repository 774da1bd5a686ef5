"""What the accuracy benchmarks share."""

from functools import cache
from pathlib import Path

import qhopm

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"


@cache
def truth(state):
    """E_G from classical HOPM with many starts."""
    return qhopm.classical(state, starts=256, seed=0).entanglement


def header(*columns):
    print("\n| " + " | ".join(columns) + " |\n|" + "---|" * len(columns), flush=True)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def power(number):
    """1.2×10⁶."""
    mantissa, exponent = f"{number:.1e}".split("e")
    return f"{mantissa}×10" + str(int(exponent)).translate(
        str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
    )
