"""The options of a measured run, checked."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from qhopm_core.algebra.starts import INITS as CLASSICAL_INITS
from qhopm_core.algebra.starts import given_starts, resolve_seed, starts_as_text
from qhopm_core.algebra.updates import UpdateRule
from qhopm_core.measuring.schemes import SCHEMES
from qhopm_core.mitigation import MITIGATIONS
from qhopm_core.support.errors import InputError
from qhopm_core.support.notices import Notice
from qhopm_core.support.values import choice, plain_name, real_number, switch, whole_number

INITS = (*CLASSICAL_INITS, "fitted", "simulated")
#: The work of fitting a vector doubles with each qubit. A wider state is fitted as an MPS.
MAX_FITTED_QUBITS = 12
PAPER_ITERATIONS = 10
DEFAULT_STARTS = 10
DEFAULT_PRECISION = 0.003
_MAX_STARTS = 10_000
DEFAULT_ITERATIONS = {"auto": 40, "exact": 200}


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """The docstring of `qhopm.estimate` says what each one does."""

    scheme: str
    mitigation: str
    #: The P of `mitigation="depolarizing:P"`.
    assumed_error: float | None
    twirl: bool
    shots: int | Literal["auto", "exact"]
    precision: float
    precision_per_site: float
    max_shots: int | None
    max_seconds: float | None
    update: UpdateRule
    starts: int
    init: str | np.ndarray
    max_iterations: int
    tolerance: float | None
    seed: int
    #: Whether an exact run adds starts until its best value repeats.
    adds_starts: bool
    #: Whether this resumes a version 1 checkpoint, and so must run as it did then.
    version_1: bool
    #: Whether it resumes any checkpoint from before wide states were fitted.
    before_wide: bool

    @classmethod
    def parse(cls, qubits: int, given: dict[str, Any], *, version: int | None = None) -> "Options":
        """From Python values or command-line text. The defaults are in `qhopm.estimate`.

        An option that may be None may also be left out.
        """
        version_1, shots = version == 1, _shots(given["shots"])
        mitigation, assumed_error = _mitigation(given.get("mitigation"))
        init, starts = _starts(given["init"], given.get("starts"), qubits)
        if (
            isinstance(init, str)
            and init == "fitted"
            and qubits > MAX_FITTED_QUBITS
            and shots == "exact"
        ):
            raise InputError(
                f"init='fitted' fits {qubits} qubits from samples, and shots='exact' takes none. "
                "Use init='auto', or shots='auto'."
            )
        per_site = given.get("precision_per_site", DEFAULT_PRECISION)
        iterations = given.get("max_iterations")
        if iterations is None:
            iterations = DEFAULT_ITERATIONS.get(str(shots), PAPER_ITERATIONS)
        cap, tolerance = given.get("max_shots"), given.get("tolerance")
        tolerance = None if tolerance is None else real_number("tolerance", tolerance)
        own_starts = (
            given.get("starts") is not None or not isinstance(init, str) or init == "simulated"
        )
        if (seconds := given.get("max_seconds")) is not None:
            seconds = real_number("max_seconds", seconds)
        return cls(
            scheme=choice("scheme", given["scheme"], SCHEMES),
            mitigation=mitigation,
            assumed_error=assumed_error,
            twirl=switch("twirl", given.get("twirl", True)),
            shots=shots,
            precision=real_number("precision", given["precision"], least=1e-6, most=1),
            precision_per_site=real_number("precision_per_site", per_site, least=1e-5, most=1),
            max_shots=None if cap is None else whole_number("max_shots", cap),
            max_seconds=seconds,
            update=UpdateRule.parse(given["update"], given.get("shift")),
            starts=starts,
            init=init,
            max_iterations=whole_number("max_iterations", iterations),
            tolerance=tolerance,
            seed=resolve_seed(given.get("seed")),
            # Without a tolerance no start comes to rest, so none can be said to repeat another.
            adds_starts=shots == "exact" and tolerance != 0 and not (own_starts or version_1),
            version_1=version_1,
            before_wide=version in (1, 2),
        )

    @property
    def fixed_shots(self) -> int | None:
        """`shots`, if it is a number."""
        return self.shots if isinstance(self.shots, int) else None

    @property
    def init_name(self) -> str:
        """`init`, or "given" for the user's own product states."""
        return self.init if isinstance(self.init, str) else "given"

    def ineffective(self, *, sweeps: bool, wide: bool) -> list[Notice]:
        """A warning for each option that was moved from its default, and changes nothing."""
        unswept = "" if sweeps else "the product state comes from a fit, with no iteration"
        spends = self.shots == "auto" or (self.shots == "exact" and self.init_name == "fitted")
        reasons = {
            "precision": self.precision != DEFAULT_PRECISION
            and not spends
            and "only shots='auto' aims for a precision",
            "precision_per_site": self.precision_per_site != DEFAULT_PRECISION
            and not (wide and self.shots == "auto")
            and f"only shots='auto' on over {MAX_FITTED_QUBITS} qubits uses the chain rule",
            "twirl": not self.twirl and self.mitigation != "zne" and "only mitigation='zne' twirls",
            "update": self.update.name != "hopm" and unswept,
            "max_iterations": self.max_iterations != DEFAULT_ITERATIONS["auto"]
            and not wide
            and unswept,
            "tolerance": self.tolerance is not None and unswept,
        }
        given = self.settings() if any(reasons.values()) else {}
        return [
            Notice("no effect", f"{k}={given[k]!r} has no effect, since {why}.")
            for k, why in reasons.items()
            if why
        ]

    def settings(self) -> dict[str, Any]:
        """JSON values under the names, and in the forms, that `parse` takes."""
        init = (
            self.init if isinstance(self.init, str) else starts_as_text([*self.init.swapaxes(0, 1)])
        )
        assumed = "" if self.assumed_error is None else f":{self.assumed_error}"
        return {
            "scheme": self.scheme,
            "mitigation": self.mitigation + assumed,
            **({} if self.twirl else {"twirl": False}),
            "shots": self.shots,
            "precision": self.precision,
            **(
                {}
                if self.precision_per_site == DEFAULT_PRECISION
                else {"precision_per_site": self.precision_per_site}
            ),
            "max_shots": self.max_shots,
            **({} if self.max_seconds is None else {"max_seconds": self.max_seconds}),
            "update": self.update.name,
            "shift": self.update.shift,
            "starts": None if self.adds_starts else self.starts,
            "init": init,
            "max_iterations": self.max_iterations,
            "tolerance": self.tolerance,
            "seed": self.seed,
        }


def _shots(shots: object) -> int | Literal["auto", "exact"]:
    word = plain_name(shots) if isinstance(shots, str) else None
    if word == "auto":
        return "auto"
    if word == "exact":
        return "exact"
    return whole_number("shots", shots, most=10**15, also="'auto', 'exact' or ")


def _mitigation(value: object) -> tuple[str, float | None]:
    if not isinstance(value, str):
        return choice("mitigation", "none" if value is None else value, MITIGATIONS), None
    name, _, probability = value.lower().replace("depolarising", "depolarizing").partition(":")
    if plain_name(name) == "depolarizing" and probability:
        return "depolarizing", real_number("The depolarizing probability", probability, most=0.99)
    return choice("mitigation", value if probability else name, MITIGATIONS), None


def _starts(init: Any, starts: object, qubits: int) -> tuple[str | np.ndarray, int]:
    count = None if starts is None else whole_number("starts", starts, most=_MAX_STARTS)
    if isinstance(init, str):
        init = choice("init", init, INITS)
        return init, count or (1 if init == "simulated" else DEFAULT_STARTS)
    states = np.stack(given_starts(init, [2] * qubits, count=count), axis=1)
    return states, len(states)
