"""Matching names as people type them, and the wording of this plugin's refusals."""

import difflib
import re
from collections.abc import Collection
from importlib.util import find_spec

from qhopm_core import InputError

INSTALL = 'pip install "qhopm[qiskit]"'


def plain_name(text: str) -> str:
    """`text` without case or separators, so that `FakeLima` matches `fake_lima`."""
    return re.sub(r"[\s_\-–]", "", text).lower()


def shown(value: object, *, width: int = 80) -> str:
    """A short repr of a user's value."""
    return _cut(repr(value), width)


def one_line(error: BaseException | str) -> str:
    """Qiskit's message as part of one of ours. qhopm escapes what it quotes from a file."""
    return _cut(" ".join(str(error).split()).rstrip(".") or type(error).__name__, 200)


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def unknown(kind: str, name: str, choices: Collection[str], *, also: str = "") -> InputError:
    """The error for a name that is neither among `choices` nor what `also` describes."""
    near = difflib.get_close_matches(name.lower(), choices, n=1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    return InputError(
        f"Unknown {kind} {shown(name)}.{hint} Choose from: {', '.join(choices)}{also}."
    )


def require(*modules: str, purpose: str) -> None:
    """Refuse `purpose` with the install command unless every module is installed."""
    if missing := [module for module in modules if find_spec(module) is None]:
        raise InputError(f"{purpose} needs {missing[0]}, which is not installed. Run: {INSTALL}")
