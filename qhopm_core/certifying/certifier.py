"""A whole certification, from a state and a device's description to a `Certificate`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qhopm_core.algebra.starts import resolve_seed
from qhopm_core.certifying.allotment import allotted, price
from qhopm_core.certifying.ceilings import Ceilings
from qhopm_core.certifying.claims import Proven, by_pairs
from qhopm_core.certifying.dense import DenseTarget
from qhopm_core.certifying.ideal import pure_part, target_of
from qhopm_core.certifying.planning import Planned, Planner
from qhopm_core.certifying.regions.layout import LARGEST
from qhopm_core.certifying.regions.survey import LEARNING, PAIRS, REGIONS, Survey
from qhopm_core.certifying.whole import Whole, left_of, why_not
from qhopm_core.circuits.circuit import digest
from qhopm_core.circuits.connectivity import couplings_of
from qhopm_core.classical.options import parse_keep
from qhopm_core.execution.caps import Caps, check_billed
from qhopm_core.execution.device import Device
from qhopm_core.execution.executor import Order
from qhopm_core.execution.ledger import Ledger
from qhopm_core.execution.method import Earlier, Method, Save, Steps
from qhopm_core.execution.noise import NoiseModel, noise_rates
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.measuring.preparation import preparation_of
from qhopm_core.measuring.schemes import Direct
from qhopm_core.results.certificate import Certificate
from qhopm_core.results.plan import Plan
from qhopm_core.results.result import package_versions
from qhopm_core.states.preparers import StatePreparer, state_settings
from qhopm_core.states.reduced import check_kept
from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.notices import texts
from qhopm_core.support.values import real_number, switch, whole_number

# Checkpoints up to this format hold a few long rows; and up to the second, no regions.
_LAST_FORMER_VERSION, _LAST_WITHOUT_REGIONS = 2, 3
# Shots, times the precision squared. At the default, regions with or without a fidelity or a first
# job to learn them take under a minute by IBM's rule, and with pairs under two.
_FOR_REGIONS, _BESIDE_A_FIDELITY, _FOR_ONE_BLOCK, _FOR_PAIRS = 3.8, 1.7, 1.5, 3.5
_LEARNING_SHARE = 0.4
# Beside a fidelity, pairs and regions take at most this share of a cap.
_SHARE_OF_A_CAP = 0.7
_NO_REGIONS = (
    "No block of a few qubits is proven to be entangled. That does not show that the state is "
    "separable: a deep circuit, or a state such as W, holds little entanglement in any small "
    "block. If the circuit is shallow, a smaller precision, which takes more shots, may be enough."
)


class Certifier(Method[Certificate]):
    """Measures the fidelity where it can, and the regions of a wide state, in one job or two."""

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
        keep: object,
        pairs: object,
    ) -> None:
        self._version, self._level = earlier.version, parse_confidence(confidence)
        self._options: dict[str, Any] = {
            "precision": real_number("precision", precision, least=1e-5, most=1),
            "max_shots": None if max_shots is None else whole_number("max_shots", max_shots),
            "max_seconds": None if max_seconds is None else real_number("max_seconds", max_seconds),
            "seed": resolve_seed(earlier.settings.get("seed") if seed is None else seed),
        }
        self._keep = None if keep is None else parse_keep(keep)
        if self._keep:
            check_kept(self._keep, state.qubits)
        self._kept, self._pairs = self._keep or list(range(state.qubits)), switch("pairs", pairs)
        self._state, self._noise = state, noise
        self._ideal = pure_part(state, self._keep) if self._keep else state
        self._target = None if self._ideal is None else target_of(self._ideal)
        self.ledger = Ledger(device, seed=self._options["seed"])
        self._preparation = preparation_of(state, device, noise)
        self._scheme = Direct(self._preparation)
        self._survey = Survey(self._preparation, self._scheme, self._kept, self._options["seed"])
        if self._pairs and not self._survey.has_pairs:
            raise InputError(
                f"pairs=True tests the pairs of qubits that a circuit couples, and {state.label} "
                f"has none{' among the kept ones' if self._keep else ''}. Give a circuit with "
                "two-qubit gates, or leave pairs out."
            )
        self._chosen = {"method": "certify", **names, **self._options}
        self._chosen |= {"keep": self._keep, "pairs": self._pairs}
        about = {"method": "certify", **state_settings(state), "confidence": self._level}
        self._settings = about | self._chosen
        self._planned: Planned | None = None
        self._warnings: list[str] = []

    def identity(self) -> tuple[str, dict[str, Any]]:
        rates = noise_rates(self._noise, self._scheme.circuit)
        return digest(self._preparation), self._chosen | rates

    def prepare(self) -> None:
        ledger, options = self.ledger, dict(self._options)
        self._compiled = ledger.device.compile(self._scheme.circuit)
        ledger.check([self._survey.stand_in((1, 1))])
        if options["max_seconds"] is not None:
            check_billed(options["max_seconds"], ledger.bills, ledger.device.name)
        if self._target is None:
            ledger.caps = self._caps()
            return
        for cap in ("max_shots", "max_seconds") if self._pairs else ():
            options[cap] = options[cap] and type(options[cap])(options[cap] * (1 - _SHARE_OF_A_CAP))
        planner = Planner(self._target, self._scheme, ledger, self._keep, **options)
        is_former = self._version is not None and self._version <= _LAST_FORMER_VERSION
        self._planned = planner.as_formerly() if is_former else planner.planned()
        ledger.caps = replace(ledger.caps, shots=self._caps().shots, seconds=self._caps().seconds)

    def _caps(self) -> Caps:
        return Caps(shots=self._options["max_shots"], seconds=self._options["max_seconds"])

    def restore(self, state: Mapping[str, Any]) -> None:
        self._survey.restore(state)
        self._warnings = list(state["warnings"])

    def _wanted(self) -> dict[str, float]:
        """The shots for each part of the survey."""
        wanted, planned = {PAIRS: _FOR_PAIRS} if self._pairs else {}, self._planned
        if planned is None and len(self._kept) <= LARGEST:
            wanted[REGIONS] = _FOR_ONE_BLOCK
        elif planned is None and self._survey.must_learn:
            first = _LEARNING_SHARE * _FOR_REGIONS
            wanted |= {LEARNING: first, REGIONS: _FOR_REGIONS - first}
        elif planned is None:
            wanted[REGIONS] = _FOR_REGIONS
        elif planned.design.graph is not None and not self._survey.must_learn:
            wanted[REGIONS] = _BESIDE_A_FIDELITY
        precision = self._options["precision"]
        return {
            part: max(each / precision**2, 20 / precision, 200) for part, each in wanted.items()
        }

    def _allotted(self) -> list[Order]:
        """Share out the shots, unless a checkpoint has. Gives the orders of the fidelity."""
        survey, beside = self._survey, [self._planned.order] if self._planned else []
        if self._version is not None and self._version <= _LAST_WITHOUT_REGIONS:
            survey.shapes = {}
        if survey.shapes is None:
            survey.shapes, self._warnings = allotted(
                survey, self._wanted(), self.ledger, self._caps(), beside
            )
            if not survey.shapes and (self._pairs or not beside):
                cap = "max_seconds" if self._options["max_seconds"] else "max_shots"
                raise InputError(f"{cap} allows too few shots to test small blocks. Raise it.")
        return beside

    def _plan_warnings(self) -> list[str]:
        return [*(self._planned.warnings if self._planned else ()), *self._warnings]

    def plan(self) -> Plan:
        beside = self._allotted()
        shapes = self._survey.shapes or {}
        bound = "at most" if LEARNING in shapes else "exactly"
        note = " ".join([f"A run with this seed costs {bound} this much.", *self._plan_warnings()])
        cost = price(self._survey, shapes, self.ledger, beside)
        plan = self._plan(self._state.qubits, self._scheme.circuit, cost, note)
        return replace(plan, settings=self._settings | {"scheme": Direct.name})

    def steps(self, save: Save | None) -> Steps[Certificate]:
        beside, planned, ceilings = self._allotted(), self._planned, None
        if self._ideal is not None and self._target is not None:
            form = None if isinstance(self._target, DenseTarget) else self._target.form
            ceilings = Ceilings.of(self._ideal, form)
        if not self._survey.shapes:  # there is no plan to save
            save = None
        saving = save and (lambda state: save({**state, "warnings": self._warnings}))
        outcomes, surveyed = yield from self._survey.steps(beside, saving)
        chance = (1 - self._level) / (2 if self._pairs else 1)
        found = surveyed(chance if planned is None else left_of(planned.design, chance), chance)
        proven = (found.proven | by_pairs(found.pairs, self._state.qubits)).among(self._kept)
        whole = None
        if planned is not None and ceilings is not None:
            kept = replace(outcomes[0], bits=outcomes[0].bits[:, self._keep or slice(None)])
            whole = Whole.of(planned.design, kept, ceilings, chance)
            proven = Proven() if whole.faults else whole.proven | proven
        warnings = [*self._state.warnings, *self._plan_warnings(), *self._missing(outcomes)]
        if whole and whole.faults:
            warnings = [*texts(whole.faults), *warnings]
            found = replace(found, pairs=dict.fromkeys(found.pairs, 0.0))
        elif proven.depth < 2:
            warnings.append(why_not(whole.fidelity, whole.ceiling) if whole else _NO_REGIONS)
        return self._certificate(proven, found.pairs, whole, warnings)

    def _missing(self, outcomes: Sequence[Outcomes]) -> list[str]:
        """The warning for shots of the last job that did not come back."""
        asked = sum(int(each.sum()) for each in self.ledger.asked) if outcomes else 0
        if (lost := asked - round(sum(each.weight.sum() for each in outcomes))) <= 0:
            return []
        return [
            f"{lost:,} of the {asked:,} shots are missing. The bounds assume that whether a shot "
            "was lost did not depend on its outcome."
        ]

    def _certificate(
        self,
        proven: Proven,
        pairs: Mapping[tuple[int, ...], float],
        whole: Whole | None,
        warnings: list[str],
    ) -> Certificate:
        ledger, can = self.ledger, self.ledger.device.capabilities
        return Certificate(
            **proven.fields(self._kept),
            pair_lower_bounds=dict(sorted(pairs.items())),
            couplings=couplings_of(self._preparation),
            coordinates=self._compiled.coordinates,
            confidence=self._level,
            # Hardware stays hardware if readout noise is added to its counts.
            simulated=can.simulated or (self._noise is not None and not can.noisy),
            fidelity=whole.fidelity.value if whole else None,
            fidelity_stderr=whole.fidelity.stderr if whole else None,
            fidelity_lower_bound=whole.fidelity.lower_bound if whole else None,
            ideal_lower_bound=1 - whole.ceiling if whole else None,
            qubits=len(self._kept),
            shots_used=ledger.spent.shots,
            circuits_used=ledger.spent.circuits,
            jobs_used=ledger.spent.jobs,
            device_seconds=ledger.spent.seconds if ledger.bills else None,
            job_ids=(),
            warnings=tuple(warnings),
            settings=self._settings,
            versions=package_versions(*ledger.device.distributions),
        )


def parse_confidence(given: object) -> float:
    """The option `confidence`."""
    try:
        return real_number("confidence", given, least=0.5, most=1 - 1e-15)
    except InputError:
        raise InputError(
            f"confidence must be at least 0.5 and below 1, such as 0.95, not {shown(given)}."
        ) from None
