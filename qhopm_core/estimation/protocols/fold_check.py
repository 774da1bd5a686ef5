"""Noticing a compiler that removes G·G†, which leaves `zne` with nothing to extrapolate."""

import math
from dataclasses import replace

import numpy as np

from qhopm_core.algebra.matrices import normalised, orthogonal
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.search import Search
from qhopm_core.execution.executor import Order
from qhopm_core.execution.method import Steps
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.mitigation.value import SIGNIFICANT
from qhopm_core.support.notices import Notice

# The deep fold has about this many two-qubit gates, whose errors show on the best of devices.
_DEEP_GATES, _DEEPEST_FOLD = 600, 201
_SHOTS = 800
_NO_EFFECT = (
    "Folding the gates added no noise, even at ×{}. If the backend's compiler removes G·G†, zne "
    "has left the gate noise in and the value is biased: turn that optimisation off. If its gates "
    "are perfect, mitigation='readout' is enough."
)


def no_effect(fold: int) -> Notice:
    """The warning for folds that added no noise, up to this one."""
    return Notice("idle folds", _NO_EFFECT.format(fold))


def check_folds(search: Search) -> Steps[None]:
    """Warn unless folding lowers λ². If ×5 does not show that, try a much deeper fold."""
    experiment, final = search.experiment, search.final
    if not experiment.checks_folds or final.mitigated.problem:
        return
    ledger = experiment.ledger
    if not ledger.device.capabilities.folding:
        sent = (ledger.sent_circuit(final.requests[f"fold {fold}"]) for fold in (1, 5))
        plain, folded = (ledger.device.compile(circuit).two_qubit_gates for circuit in sent)
        if folded < 2 * plain:
            search.cautions.append(no_effect(5))
            return
    latest = max(final.repetitions, key=lambda each: each.shots["fold 5"] or 0)
    counts, shots = latest.pooled(), latest.shots["fold 5"]
    high, low = (
        experiment.scheme.read_overlap(counts[name], shots, None, balanced=True)
        for name in ("fold 1", "fold 5")
    )
    noise = math.sqrt((high.variance + low.variance).sum())
    if (high.value - low.value).sum() > SIGNIFICANT * noise + 1e-9:
        return
    orders = deep_fold(experiment, final.states[final.winner], search.signal)
    if not ledger.affords(ledger.price(*orders)):
        search.cautions.append(no_effect(5))
    elif not _differ((yield orders), exact=shots is None):
        search.cautions.append(no_effect(orders[1][0].fold))


def deep_fold(experiment: Experiment, state: np.ndarray, signal: float) -> list[Order]:
    """Circuits unfolded and deeply folded: at `state`, and across it, where dephasing shows."""
    options = experiment.options
    fold = min(_DEEP_GATES // experiment.compiled.two_qubit_gates | 1, _DEEPEST_FOLD)
    shots = None if options.shots == "exact" else options.fixed_shots or round(_SHOTS / signal)
    phases = np.ones((2, len(state), 1), dtype=complex)
    phases[1, 0] = 1j
    states = np.stack([state, *normalised(state + phases * orthogonal(state))])
    request = experiment.scheme.overlap_request(states, balanced=False)
    request = replace(request, focus=None, averaged=False)
    return [(request, shots), (replace(request, fold=max(fold, 9)), shots)]


def _differ(pair: list[Outcomes], *, exact: bool) -> bool:
    """A χ² test on how many bits read 1, which keeps its power at any width."""
    width = pair[0].bits.shape[1]
    first, second = (
        np.stack([each.total(each.bits.sum(axis=1) == ones) for ones in range(width + 1)])
        for each in pair
    )
    if exact:
        return bool(np.abs(first - second).max() > 1e-9)
    ratio, both = np.sqrt(second.sum(axis=0) / first.sum(axis=0)), first + second
    seen = both >= 10
    scatter = ((first * ratio - second / ratio)[seen] ** 2 / both[seen]).sum()
    freedom = max(seen.sum() - pair[0].rows, 1)
    return bool(scatter > freedom + 4 * math.sqrt(2 * freedom))
