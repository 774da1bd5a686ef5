"""Asking a person at a terminal before device time is spent."""

import sys
from collections.abc import Sequence
from typing import Any

from qhopm._estimate import billed_plan
from qhopm_core import QhopmError


def ask(states: Sequence[str], options: dict[str, Any]) -> None:
    """Show the plan of an uncapped run that is billed, and stop unless the answer is yes."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return
    if (plan := billed_plan(states[0], options)) is None:
        return
    others = f" It is the first of {len(states)} states." * (len(states) > 1)
    print(
        f"{plan}\nThis run has no cap.{others} Go on? [y/N] ", end="", file=sys.stderr, flush=True
    )
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise QhopmError("Nothing was run. Set --max-seconds for a cap, or pass --yes.")
