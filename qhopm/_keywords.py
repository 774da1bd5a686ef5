"""The keyword options of the public functions, whose signatures alone state the defaults."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

from qhopm._reading import read_state
from qhopm_core.support.errors import InputError, shown, unknown

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Settings that only describe a run: of any state, of an infinite chain, and of a sweep.
_DESCRIPTIVE = (
    *("method", "path", "reading"),
    *("boundary", "unit_cell", "period", "longest_period"),
    *("sweep", "parameter"),
)


def defaults(function: Callable[..., object]) -> dict[str, Any]:
    """Each keyword-only option of `function`, with its default."""
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def check_keywords(function: Callable[..., object], extra: Iterable[str], callback: object) -> None:
    """Refuse the `extra` keywords that `function` was given, and a callback that is not one."""
    # A result's settings can be passed back, and `reading` among them only describes the state.
    for name in sorted(set(extra) - {"reading"}):
        raise unknown("option", name, defaults(function))
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of a Progress, not {shown(callback)}.")


def repeatable(function: _Function) -> _Function:
    """Let `function`, whose first argument they call `state`, take its own results' settings."""
    first, *others = inspect.signature(function).parameters

    @wraps(function)
    def call(*states: object, **given: Any) -> Any:
        if not states and first != "state" and first in given:
            states = (given.pop(first),)
        own, options = from_settings(function.__name__, states, given)
        if "method" in given:  # an argument takes the place of the setting
            options = {k: v for k, v in options.items() if k not in others[: len(own) - 1]}
        found = function(*own, **options)
        return with_source(found, own[0], options)

    return cast("_Function", call)


def from_settings(
    method: str, states: tuple[object, ...], given: Mapping[str, Any]
) -> tuple[tuple[object, ...], dict[str, Any]]:
    """The positional arguments and the options of a call whose keywords may be a result's settings.

    A state in `states` takes the place of the one that the settings name.
    """
    options = dict(given)
    if (named := options.get("method", method)) != method:
        raise InputError(
            f"method={shown(named)} belongs to the settings of another function than {method}. "
            "Give settings to the function that made them."
        )
    if "state" not in options or (states and "method" not in options):
        return states, options
    state = options.pop("state")
    path = options.get("path")
    options = {name: value for name, value in options.items() if name not in _DESCRIPTIVE}
    if states:
        return states, options
    if "method" in given and path is None:
        _check_names_a_state(method, state, options)
    return (state if path is None else path,), options


def _check_names_a_state(method: str, state: object, options: Mapping[str, Any]) -> None:
    if not isinstance(state, str) or os.path.isfile(state):
        return
    try:
        read_state(state, dims=options.get("dims"))
    except InputError as error:
        raise InputError(
            f"The settings call their state {shown(state)}, which is neither a named state nor a "
            f"file here. Give the state itself before them: {method}(state, **settings)."
        ) from error


def with_source(found: Any, state: object, options: Mapping[str, Any]) -> Any:
    """`found`, whose settings also say where its state's file is and how that was read."""
    if not hasattr(found, "settings"):
        return found
    source = {"read_as": options["read_as"]} if options.get("read_as") else {}
    path = os.fsdecode(state) if isinstance(state, str | os.PathLike) else ""
    if path != found.settings.get("state") and os.path.isfile(os.path.expanduser(path)):
        source["path"] = path
    return replace(found, settings={**found.settings, **source}) if source else found
