"""The hooks that a plugin may implement. All are optional."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pluggy

from qhopm_core import Capabilities, HadamardTestExecutor, NoiseModel, StatePreparer

hookspec = pluggy.HookspecMarker("qhopm")
hookimpl = pluggy.HookimplMarker("qhopm")


@dataclass(frozen=True, kw_only=True)
class Backend:
    """A backend that can be listed without importing its SDK."""

    #: Makes the executor. It is given `device=` only when the user chose one.
    create: Callable[..., HadamardTestExecutor]
    summary: str = ""
    capabilities: Capabilities = field(default_factory=Capabilities)
    #: Top-level modules that must be installed, and the command that installs them.
    requires: tuple[str, ...] = ()
    install: str = ""


@hookspec(firstresult=True)
def qhopm_backend() -> Backend | type[HadamardTestExecutor] | None:
    """The backend that takes this plugin's name."""


@hookspec(firstresult=True)
def qhopm_noise_model(spec: str) -> NoiseModel | None:
    """The noise model that the text `spec` names, or None if it is not this plugin's."""


@hookspec(firstresult=True)
def qhopm_read_state(state: object) -> StatePreparer | None:
    """The user's `state`, or None if it is not this plugin's.

    A file that exists arrives as a `pathlib.Path`; anything else as the user gave it.
    """


@hookspec(firstresult=True)
def qhopm_read_family(family: object) -> tuple[Sequence[str] | None, Callable[..., object]] | None:
    """(names, bind) for what `sweep` was given, or None if it is not this plugin's.

    `bind` takes a list with one number for each name, and returns a state in any form. If `names`
    is None, it takes each of the user's values as it is.
    """
