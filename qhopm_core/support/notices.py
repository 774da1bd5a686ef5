"""Warnings as records. Users get their texts, and no code reads those."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """`code` names the kind of warning. A `fatal` one makes the value unreliable."""

    code: str
    text: str
    fatal: bool = False


def texts(notices: Iterable[Notice]) -> tuple[str, ...]:
    """A result's `warnings`: each text once, with the fatal ones first."""
    return tuple(dict.fromkeys(each.text for each in sorted(notices, key=lambda n: not n.fatal)))


def is_reliable(notices: Iterable[Notice]) -> bool:
    """Whether none is fatal."""
    return not any(each.fatal for each in notices)


def of_input(warnings: Iterable[str]) -> list[Notice]:
    """What a reader said of the user's input, which plugins give as plain text."""
    return [Notice("input", text) for text in warnings]
