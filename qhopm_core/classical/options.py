"""The options of `qhopm.classical`, read and checked."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from qhopm_core.algebra.starts import INITS, resolve_seed
from qhopm_core.algebra.updates import UpdateRule
from qhopm_core.results.result import Progress
from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.values import choice, plain_name, real_number, whole_number

REPRESENTATIONS = ("auto", "dense", "mps")
#: Leaves `init` or `representation` to the solver.
AUTO = "auto"
DEFAULT_MAX_ITERATIONS = 5000
DEFAULT_TOLERANCE = 1e-12
DEFAULT_BUDGET = 120
# Without `gap`, for the search over partitions.
_PARTITION_BUDGET = 10
_SMALLEST_GAP = 1e-10
#: The parties of each group.
Partition = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Options:
    """docs/classical.md describes each option."""

    #: None lets the search decide.
    starts: int | None
    #: One of `INITS`, or the user's product states.
    init: Any
    #: None for accelerated HOPM.
    rule: UpdateRule | None
    max_iterations: int
    tolerance: float
    seed: int
    callback: Callable[[Progress], object] | None
    parties: list[list[int]] | None
    separable: int | None
    producible: int | None
    keep: list[int] | None
    representation: str
    max_bond: int | None
    gap: float | None
    budget: float
    budget_given: bool
    #: Inside this, it is worth running that many threads of matrix products side by side.
    threads: Callable[[], AbstractContextManager[int]]

    @classmethod
    def parse(
        cls,
        *,
        starts: object = None,
        init: Any = None,
        update: object = None,
        shift: object = None,
        max_iterations: object = None,
        tolerance: object = None,
        seed: object = None,
        callback: Any = None,
        parties: object = None,
        separable: object = None,
        producible: object = None,
        keep: object = None,
        representation: object = None,
        max_bond: object = None,
        gap: object = None,
        budget: object = None,
        threads: Callable[[], AbstractContextManager[int]] = lambda: nullcontext(1),
    ) -> "Options":
        """Options from Python values, or from the text of a command line. None is the default."""
        if init is None or isinstance(init, str):
            init = choice("init", _or(init, AUTO), INITS)
        representation = choice("representation", _or(representation, AUTO), REPRESENTATIONS)
        if representation == "dense" and max_bond is not None:
            raise InputError(
                f"max_bond={shown(max_bond)} has no effect on a dense vector. "
                "Leave it out, or choose the representation 'mps'."
            )
        if separable is not None and producible is not None:
            raise InputError(
                f"separable={shown(separable)} counts the groups and "
                f"producible={shown(producible)} limits their size, so they ask for two different "
                "measures. Give only one."
            )
        partitioned = separable is not None or producible is not None
        usual_budget = _PARTITION_BUDGET if partitioned and gap is None else DEFAULT_BUDGET
        plain = update is not None or shift is not None or not isinstance(init, str)
        adaptive = starts is None or (isinstance(starts, str) and plain_name(starts) == "auto")
        return cls(
            starts=None if adaptive else whole_number("starts", starts, also="'auto' or "),
            init=init,
            rule=UpdateRule.parse(_or(update, "hopm"), shift) if plain else None,
            max_iterations=whole_number(
                "max_iterations", _or(max_iterations, DEFAULT_MAX_ITERATIONS)
            ),
            tolerance=real_number("tolerance", _or(tolerance, DEFAULT_TOLERANCE)),
            seed=resolve_seed(seed),
            callback=callback,
            parties=None if parties is None else _groups(parties),
            separable=None if separable is None else whole_number("separable", separable, least=2),
            producible=None if producible is None else whole_number("producible", producible),
            keep=None if keep is None else parse_keep(keep),
            representation=representation,
            max_bond=None if max_bond is None else whole_number("max_bond", max_bond),
            gap=None if gap is None else real_number("gap", gap, least=_SMALLEST_GAP, most=1),
            budget=real_number("budget", _or(budget, usual_budget), most=1e9),
            budget_given=budget is not None,
            threads=threads,
        )

    @property
    def partitioned(self) -> bool:
        """Whether the partition is to be found too."""
        return bool(self.separable or self.producible)

    def refuse_idle_budget(self) -> None:
        """For a pure state, whose plain search has no budget. That of a density matrix has."""
        if self.budget_given and self.gap is None and not self.partitioned:
            raise InputError(
                f"For a pure state, budget={self.budget:g} only limits the proof of a gap. Give "
                "gap too, or leave budget out."
            )

    def optional_settings(self) -> dict[str, Any]:
        """The settings that a result records only when they apply."""
        names = ["gap", "budget", "separable", "producible", "keep"]
        if not (self.gap or self.partitioned):
            names.remove("budget")
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def partition(self, sites: int) -> list[list[int]]:
        """The sites of each party, checked against a state of `sites` sites."""
        if self.parties is None:
            return [[site] for site in range(sites)]
        named = sorted(site for party in self.parties for site in party)
        if named == list(range(sites)):
            return self.parties
        if named[-1] >= sites:
            fault = f"names qubit {named[-1]}"
        elif missing := set(range(sites)).difference(named):
            fault = f"leaves out qubit {min(missing)}"
        else:
            fault = f"names qubit {np.bincount(named).argmax()} more than once"
        raise InputError(
            f"parties {shown(self.parties)} {fault}. "
            f"Put each qubit from 0 to {sites - 1} in exactly one party."
        )


def _or(value: object, default: object) -> object:
    return default if value is None else value


def parse_keep(keep: Any) -> list[int]:
    """The option `keep`."""
    try:
        listed = re.split(r"[\s,]+", keep.strip(" []()")) if isinstance(keep, str) else keep
        listed = [listed] if isinstance(listed, int | np.integer) else listed
        sites = [whole_number("site", site, least=0) for site in listed]
    except (TypeError, InputError):
        sites = []
    if not sites:
        raise InputError(
            f"Cannot read keep {shown(keep)}. List the sites, counting from 0, "
            "as in [0, 1] or '0,1'."
        )
    if len(set(sites)) < len(sites):
        raise InputError(f"keep {shown(sites)} names a site more than once. Name each site once.")
    return sites


def _groups(parties: Any) -> list[list[int]]:
    try:
        if isinstance(parties, str):
            # "[[0, 1], [2]]" reads as "0, 1; 2".
            text = re.sub(r"[\[\]()]", "", re.sub(r"[\])]\s*,\s*[\[(]", ";", parties))
            listed = [re.split(r"[\s,]+", part.strip()) for part in re.split("[;|]", text)]
        else:
            listed = [list(party) for party in parties if not isinstance(party, str)]
            listed = listed if len(listed) == len(parties) else []
        groups = [[whole_number("qubit", q, least=0) for q in party] for party in listed]
    except (TypeError, InputError):
        groups = []
    if not groups or not all(groups):
        raise InputError(
            f"Cannot read parties {shown(parties)}. List each party's qubits, counting from 0, "
            "as in [[0, 1], [2, 3]] or '0,1;2,3'."
        )
    return groups
