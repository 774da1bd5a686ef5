"""Checks that `estimate` and `classical` share."""

import inspect
from collections.abc import Callable, Iterable

from qhopm_core.support.errors import InputError, shown, unknown


def check_keywords(function: Callable[..., object], extra: Iterable[str], callback: object) -> None:
    """Refuse the `extra` keywords that `function` was given, and a callback that is not one."""
    for name in extra:
        parameters = inspect.signature(function).parameters.values()
        raise unknown("option", name, [p.name for p in parameters if p.kind is p.KEYWORD_ONLY])
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of a Progress, not {shown(callback)}.")
