"""A whole certification, from a state and a device's description to a `Certificate`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qhopm_core.algebra.starts import resolve_seed
from qhopm_core.certifying.blocks import proven_blocks
from qhopm_core.certifying.ceilings import Ceilings
from qhopm_core.certifying.claims import Proven, by_blocks, by_fidelity
from qhopm_core.certifying.confidence import Mean
from qhopm_core.certifying.dense import DenseTarget
from qhopm_core.certifying.fidelity import measured_fidelity
from qhopm_core.certifying.ideal import target_of
from qhopm_core.certifying.planning import Planner
from qhopm_core.circuits.circuit import digest
from qhopm_core.execution.device import Device
from qhopm_core.execution.executor import Order
from qhopm_core.execution.ledger import Ledger
from qhopm_core.execution.method import Earlier, Method, Save, Steps, measured
from qhopm_core.execution.noise import NoiseModel, noise_rates
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.measuring.preparation import preparation_of
from qhopm_core.measuring.schemes import Direct
from qhopm_core.results.certificate import Certificate
from qhopm_core.results.plan import Plan
from qhopm_core.results.ranges import inside
from qhopm_core.results.result import package_versions
from qhopm_core.states.preparers import StatePreparer, state_settings
from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.notices import texts
from qhopm_core.support.values import real_number, whole_number

# Checkpoints up to this format hold a few long rows.
_LAST_FORMER_VERSION = 2


class Certifier(Method[Certificate]):
    """Measures the fidelity in one job, and turns it into a bound on E_G."""

    def __init__(
        self,
        device: Device,
        earlier: Earlier,
        *,
        state: StatePreparer,
        noise: NoiseModel | None,
        names: Mapping[str, Any],
        confidence: object,
        precision: object,
        max_shots: object,
        max_seconds: object,
        seed: object,
    ) -> None:
        self._is_former = earlier.version is not None and earlier.version <= _LAST_FORMER_VERSION
        self._level = parse_confidence(confidence)
        self._options: dict[str, Any] = {
            "precision": real_number("precision", precision, least=1e-5, most=1),
            "max_shots": None if max_shots is None else whole_number("max_shots", max_shots),
            "max_seconds": None if max_seconds is None else real_number("max_seconds", max_seconds),
            "seed": resolve_seed(earlier.settings.get("seed") if seed is None else seed),
        }
        self._state, self._noise, self._target = state, noise, target_of(state)
        self.ledger = Ledger(device, seed=self._options["seed"])
        self._preparation = preparation_of(state, device, noise)
        self._scheme = Direct(self._preparation)
        self._chosen = {"method": "certify", **names, **self._options}
        about = {"method": "certify", **state_settings(state), "confidence": self._level}
        self._settings = about | self._chosen

    def identity(self) -> tuple[str, dict[str, Any]]:
        rates = noise_rates(self._noise, self._scheme.circuit)
        return digest(self._preparation), self._chosen | rates

    def prepare(self) -> None:
        self.ledger.device.compile(self._scheme.circuit)
        planner = Planner(self._target, self._scheme, self.ledger, **self._options)
        self._planned = planner.as_formerly() if self._is_former else planner.planned()

    def plan(self) -> Plan:
        note = " ".join(["A run with this seed costs exactly this much.", *self._planned.warnings])
        cost = self.ledger.price(self._planned.order)
        plan = self._plan(self._state.qubits, self._scheme.circuit, cost, note)
        return replace(plan, settings=self._settings | {"scheme": Direct.name})

    def steps(self, save: Save | None) -> Steps[Certificate]:
        state, ledger = self._state, self.ledger
        form = None if isinstance(self._target, DenseTarget) else self._target.form
        ceilings = Ceilings.of(state, form)
        outcomes = yield from measured(*self._planned.order)
        design, level = self._planned.design, self._level
        if design.graph is not None:  # the blocks and the whole share the chance of error
            level = (1 + level) / 2
        fidelity, can = measured_fidelity(design, outcomes, level), ledger.device.capabilities
        proven = by_fidelity(ceilings, fidelity.lower_bound)
        if (rows := design.graph) is not None:
            proven |= by_blocks(proven_blocks(rows.adjacency, rows.scorer(outcomes), level))
        # A few rows may agree by chance, and the bound knows how far they can be from the truth.
        error = max(fidelity.stderr, (fidelity.value - fidelity.lower_bound) / 4)
        value, faults = inside("The fidelity", fidelity.value, error, -math.inf, 1)
        if faults:
            proven, fidelity = Proven(), replace(fidelity, lower_bound=0.0)
        return Certificate(
            **proven.fields(range(state.qubits)),
            confidence=self._level,
            # Hardware stays hardware if readout noise is added to its counts.
            simulated=can.simulated or (self._noise is not None and not can.noisy),
            fidelity=max(value, 0.0),
            fidelity_stderr=fidelity.stderr,
            fidelity_lower_bound=fidelity.lower_bound,
            ideal_lower_bound=1 - ceilings.product,
            qubits=state.qubits,
            shots_used=ledger.spent.shots,
            circuits_used=ledger.spent.circuits,
            jobs_used=ledger.spent.jobs,
            device_seconds=ledger.spent.seconds if ledger.bills else None,
            job_ids=(),
            warnings=(
                *texts(faults),
                *state.warnings,
                *self._planned.warnings,
                *_missing(outcomes, self._planned.order),
                *(() if proven.depth > 1 or faults else [why_not(fidelity, ceilings.product)]),
            ),
            settings=self._settings,
            versions=package_versions(*ledger.device.distributions),
        )


def _missing(outcomes: Outcomes, order: Order) -> list[str]:
    """The warning for shots that did not come back."""
    asked = outcomes.rows * (order[1] or 0)
    if (lost := asked - round(outcomes.weight.sum())) <= 0:
        return []
    return [
        f"{lost:,} of the {asked:,} shots are missing. The bounds assume that whether a shot was "
        "lost did not depend on its outcome."
    ]


def parse_confidence(given: object) -> float:
    """The option `confidence`."""
    try:
        return real_number("confidence", given, least=0.5, most=1 - 1e-15)
    except InputError:
        raise InputError(
            f"confidence must be at least 0.5 and below 1, such as 0.95, not {shown(given)}."
        ) from None


def why_not(fidelity: Mean, ceiling: float) -> str:
    """The warning of a certificate that proves nothing."""
    if ceiling > 1 - 1e-9:
        return "The ideal state is not proven to be entangled, so no fidelity can certify it."
    more = (
        " A smaller precision, which takes more shots, may be enough to prove entanglement."
    ) * (fidelity.value > ceiling)
    return (
        f"Entanglement needs a fidelity above {ceiling:.4g}, and only {fidelity.lower_bound:.4g} "
        f"is proven. That does not show that the state is separable.{more}"
    )
