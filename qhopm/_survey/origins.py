"""A hash of a function and of what it refers to, so that a resumed sweep need not call it again.

Where it changes or cannot be had, the states are made and compared instead, which is always safe.
"""

import dis
import hashlib
import pickle
import re
import sys
from functools import cache
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

# What a function reads from a file is not among the things that are hashed.
_READS_FILES = re.compile(r"open|load|read|file|fromtxt|memmap|environ", re.IGNORECASE)
_CACHED: Any = type(cache(int))


def origin_of(*things: object) -> str | None:
    """The hash, or None if the things cannot be told by one. Nothing is ever unpickled."""
    hasher = hashlib.sha256()
    try:
        _Walker(SimpleNamespace(write=hasher.update)).dump(things)
    except Exception:
        return None
    return hasher.hexdigest()


class _Walker(pickle.Pickler):
    """Pickle names functions, classes and modules. This goes into those that are the user's."""

    def __init__(self, file: Any) -> None:
        super().__init__(file)
        self._seen: set[int] = set()

    def reducer_override(self, thing: Any) -> Any:
        if not isinstance(thing, FunctionType | CodeType | ModuleType | type):
            # A cached function would go by its name alone.
            return (tuple, (thing.__wrapped__,)) if isinstance(thing, _CACHED) else NotImplemented
        if isinstance(thing, type) and _is_library(thing.__module__):
            return NotImplemented
        if id(thing) in self._seen:
            return tuple, ((),)
        self._seen.add(id(thing))
        # As a class, so that pickle accepts it as the maker of the user's objects.
        return (type if isinstance(thing, type) else tuple), (_parts(thing),)


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, CodeType):
        steps = list(dis.get_instructions(thing))
        if _may_read_files(steps):
            raise LookupError
        for step in steps:
            if step.opname == "IMPORT_NAME" and not _is_library(step.argval):
                raise LookupError
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, ModuleType):
        return [thing.__name__, None if _is_library(thing.__name__) else _members(thing)]
    if isinstance(thing, type):
        return [thing.__qualname__, thing.__bases__, _members(thing)]
    closure = [cell.cell_contents for cell in thing.__closure__ or ()]
    if _is_library(thing.__globals__.get("__name__", "")):
        return [thing.__module__, thing.__qualname__, closure]
    used = [thing.__globals__.get(name) for name in _names(thing.__code__)]
    return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, closure, used]


def _may_read_files(steps: list[dis.Instruction]) -> bool:
    """By the names that it uses. A call like open(path, "a"), for a log, reads nothing."""
    for at, step in enumerate(steps):
        if step.opcode in dis.hasname and _READS_FILES.search(step.argval):
            last = list(takewhile(lambda later: "CALL" not in later.opname, steps[at:]))[-1]
            is_mode = last.opcode in dis.hasconst and last.argval in ("a", "w", "ab", "wb")
            if step.argval != "open" or not is_mode:
                return True
    return False


def _members(holder: Any) -> dict[str, Any]:
    members = vars(holder).items()
    return {k: v for k, v in members if not k.startswith("__") or isinstance(v, FunctionType)}


def _names(code: CodeType) -> list[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]


@cache
def _is_library(module: str) -> bool:
    """Whether a module is installed, and so not a script, a notebook or a file being edited."""
    top = module.partition(".")[0]
    if top.startswith("qhopm") or top in sys.stdlib_module_names:
        return True
    spec = None if top in ("__main__", "") else find_spec(top)
    return bool(spec and {"site-packages", "dist-packages"} & set(Path(spec.origin or "").parts))
