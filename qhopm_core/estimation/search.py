"""The search so far: all that one phase of a run hands to the next."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qhopm_core.estimation.budget import Budget
from qhopm_core.estimation.evidence import Evidence
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.hopm.iteration import Probe
from qhopm_core.estimation.hopm.local_steps import Seen
from qhopm_core.estimation.hopm.population import Population
from qhopm_core.estimation.overlap.measurement import FinalMeasurement
from qhopm_core.execution.method import Save, Steps
from qhopm_core.measuring.tomography import Estimate
from qhopm_core.measuring.windows import Geometry
from qhopm_core.mitigation.chain_rule import ChainValue
from qhopm_core.mitigation.crosstalk import Crosstalk
from qhopm_core.mitigation.readout import inverse_matrices
from qhopm_core.results.result import Progress
from qhopm_core.support.notices import Notice

# Slow directions keep some of the earlier, noisier sweeps' error, which no one sweep shows.
_UNSEEN_DRIFT = 1.4
# After a fit there is no such error, but the loss is all on one side, and itself varies.
_LOSS_AFTER_A_FIT = 1.25
# A sweep removes the part of a fit's gap that is noise in the angles, and adds its own.
_GAP_KEPT = 0.75
# Steps that have gained much may have stopped at a local maximum, short by this share of that.
_LOCAL_MAXIMUM = 0.2
# A qubit stays mixed if its Bloch vector is shorter than this. If half do, there is no signal.
_MIXED = 0.4
# Up to this width, any state's λ² may be within reach of a search that counts 0…0.
_SEARCHABLE_QUBITS = 18
# What a checkpoint holds of a search besides its starts, by the names that it has there.
_SAVED = {
    **{name: name for name in ("finished", "flips", "shots")},
    "toll": "unit_loss",
    **{name: name for name in ("amplification", "stopped", "fitted_overlap")},
    "regret": "gap",
    **{name: name for name in ("fit_failed", "countable", "log_overlap", "log_gap")},
    **{name: name for name in ("stepped_gain", "plateau", "links", "stuck", "mixed")},
}


@dataclass(kw_only=True)
class Search:
    """Phases keep nothing of their own, so a saved search can go on under another schedule."""

    experiment: Experiment
    budget: Budget
    callback: Callable[[Progress], object] | None = None
    on_save: Save | None = None

    #: What the phase under way is doing, in a word or two.
    doing: str = ""
    #: The phases that are done, and the counters of the one under way.
    finished: list[str] = field(default_factory=list)
    step: dict[str, Any] = field(default_factory=dict)
    #: (P01, P10) of each qubit that the scheme measures, once that is calibrated.
    flips: np.ndarray | None = None
    #: From the fit or simulation behind the starts: its λ², and their optimality gap.
    fitted_overlap: float = 0.0
    gap: float = 0.0
    fit_failed: bool = False
    #: On a wide state: whether 0…0 is frequent enough to count, and ln λ² as the search sees it.
    countable: bool = True
    log_overlap: float = 0.0
    #: In ln λ²: the gap that the fit or the last local step left, and what all the steps gained.
    log_gap: float = 0.0
    stepped_gain: float = 0.0
    #: Starts that lie along one plateau of the fit, until local steps have ranked them.
    plateau: list[int] = field(default_factory=list)
    #: Distant pairs that samples show to be entangled; and qubits that are stuck, or stay mixed.
    links: list[list[int]] = field(default_factory=list)
    stuck: list[int] = field(default_factory=list)
    mixed: list[int] = field(default_factory=list)
    starts: Population = field(init=False)
    #: The last sweep's shots a circuit, and what it cost λ² times those shots.
    shots: int = 0
    unit_loss: float = field(init=False)
    #: How much the mitigation will magnify an error in the product state.
    amplification: float = 1.0
    #: Why the search ended before it converged, if it did.
    stopped: str = ""
    #: What the phases have to tell the user.
    cautions: list[Notice] = field(default_factory=list)
    final: FinalMeasurement = field(init=False)
    #: In its place, where λ² is too small to count.
    chain: ChainValue | None = None
    #: What the chain rule's calibration shows of joint readout errors.
    crosstalk: Crosstalk = field(default_factory=Crosstalk)
    evidence: Evidence = field(init=False)

    def __post_init__(self) -> None:
        self._geometries: dict[int, Geometry] = {}
        self.evidence = Evidence(self.experiment.any_sampler)
        self.unit_loss = self.budget.expected_unit_loss
        self.starts = Population(np.empty((0, 0, 2), dtype=complex), self.experiment.options)

    def restore(self, state: Mapping[str, Any]) -> None:
        """The inverse of `save`."""
        vars(self).update({ours: state[name] for name, ours in _SAVED.items() if name in state})
        # Earlier releases saved the texts alone.
        said = state.get("cautions", [])
        codes = state.get("caution codes", ["search"] * len(said))
        self.cautions = [Notice(code, text) for code, text in zip(codes, said, strict=True)]
        self.starts.restore(state)
        self.evidence.restore(state)
        self.step = {name[5:]: state[name] for name in state if name.startswith("step ")}

    def save(self) -> None:
        """Mark a point to resume from. A phase that calls this must be able to go on from it."""
        # A callback hears only of sweeps. The command line's bar also wants what lies between.
        if between := getattr(self.callback, "between_sweeps", None):
            between(self._progress())
        if self.on_save:
            state = {name: getattr(self, ours) for name, ours in _SAVED.items()}
            state["cautions"] = [each.text for each in self.cautions]
            state["caution codes"] = [each.code for each in self.cautions]
            state |= self.starts.state() | self.evidence.state()
            # One by one, since a checkpoint writes only what has changed.
            state |= {f"step {name}": value for name, value in self.step.items()}
            self.on_save(state)

    @property
    def probe(self) -> Probe:
        """The way to ask the backend about the state."""
        flips = None if self.experiment.parallel else self.flips
        inverse = None if flips is None else inverse_matrices(flips)
        return Probe(self.experiment.scheme, self.experiment.ledger, inverse)

    @property
    def signal(self) -> float:
        """The best start's λ² above the background, or the least that could have been seen."""
        starts = self.starts
        noise = math.sqrt(starts.variance[starts.best])
        return max(starts.signal[starts.best] - self.experiment.scheme.background, noise, 1e-12)

    def shortfall(self) -> float:
        """How far the best start's mitigated λ² may lie below the maximum, by what was seen."""
        starts, best = self.starts, self.starts.best
        drift, to_gain = _UNSEEN_DRIFT, starts.still_to_gain()[best]
        if self.fitted_overlap:  # whose gap stands for a gain too small to be sure of
            drift, to_gain = _LOSS_AFTER_A_FIT, to_gain * ~starts.settled(sigmas=3)[best]
        swept = float(drift * starts.loss[best] + to_gain)
        if self.final.repetitions:
            swept *= self.final.amplification(max(starts.score[best], self.final.raw, 1e-300))
        swept += self.shortfall_in_logs() * abs(
            self.final.mitigated.value if self.final.repetitions else self.signal
        )
        return swept + (_GAP_KEPT if self.shots else 1) * self.gap

    def shortfall_in_logs(self) -> float:
        """How far a wide state's ln λ² may lie below the maximum, by what was seen."""
        if math.isinf(self.log_gap):  # a cap allowed no step, so nothing was seen
            return 0.1 * abs(self.log_overlap)
        return self.log_gap + _LOCAL_MAXIMUM * self.stepped_gain

    @property
    def geometry(self) -> Geometry:
        """Which qubits are near one another."""
        if len(self.links) not in self._geometries:
            self._geometries[len(self.links)] = Geometry.of(self.experiment.preparation, self.links)
        return self._geometries[len(self.links)]

    def stepped(self, states: np.ndarray, seen: Seen) -> np.ndarray:
        """`states` after a local step, whose gap and gain are noted."""
        best = 0 if seen.windowed else seen.overlap.value.argmax()
        self.log_gap = float(seen.gap[best])
        self.stepped_gain += float(seen.gain[0]) if seen.windowed else 0
        return seen.moved(states)

    def note_purity(self, seen: Seen) -> None:
        """Given all the others, a pure state's qubit is pure. Note those that are not."""
        self.mixed = np.flatnonzero(seen.purity.max(axis=0) < _MIXED).tolist()
        qubits = self.experiment.scheme.qubits
        if len(self.mixed) > 1 and qubits <= _SEARCHABLE_QUBITS and self.experiment.fits_chain:
            self.abandon_fit("No small matrix product state fits the samples")
            self.mixed, self.countable = [], True
            self.fitted_overlap = self.gap = self.log_gap = self.stepped_gain = 0
        elif 2 * len(self.mixed) > qubits:
            self.stopped = "no signal"

    def take_in(self, signal: np.ndarray, variance: np.ndarray) -> None:
        """Put the active starts' λ² from a fit or a local step in the history."""
        starts = self.starts
        starts.observe(Estimate(signal, variance))
        starts.excess[:] = 0
        starts.record()
        self.report()

    def abandon_fit(self, reason: str) -> None:
        """Go on with the schedule that needs no fit."""
        self.fit_failed = True
        self.cautions.append(
            Notice(
                "no fit",
                f"{reason}, so the search ran from measured and random starts instead. It can "
                "stall on a plateau or miss a narrow maximum, and stderr does not cover that.",
            )
        )

    def sweep(self, shots: int | None) -> Steps[None]:
        """Advance the active starts once, and report it."""
        starts, adaptive = self.starts, self.experiment.options.shots == "auto"
        yield from starts.advance(self.probe, shots, measure=not adaptive)
        self.report()
        if adaptive and shots:
            self.shots = shots
            if starts.settled()[starts.best]:  # its steps then show what shot noise costs
                seen = starts.loss[starts.best] * shots
                self.unit_loss = float(np.clip(seen, self.unit_loss / 2, self.unit_loss * 2))

    def report(self) -> None:
        """Tell the callback where the search stands."""
        if self.callback:
            self.callback(self._progress())

    def _progress(self) -> Progress:
        starts = self.starts
        overlap = starts.signal[starts.best] if starts.history else self.fitted_overlap or math.nan
        return Progress(
            iteration=len(starts.history),
            max_iterations=self.experiment.options.max_iterations,
            entanglement=float(1 - overlap),
            active_starts=len(starts.active),
            shots_used=self.experiment.ledger.spent.shots,
            phase=self.doing,
        )
