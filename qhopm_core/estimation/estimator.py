"""A whole QHOPM run, from a state and a device's description to a `Result`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qhopm_core import mitigation
from qhopm_core.circuits.circuit import digest
from qhopm_core.estimation.budget import Budget
from qhopm_core.estimation.diagnostics.agreement import slip_in
from qhopm_core.estimation.diagnostics.verdict import result_of
from qhopm_core.estimation.experiment import Experiment, prepare
from qhopm_core.estimation.options import MAX_FITTED_QUBITS, Options
from qhopm_core.estimation.overlap.measurement import SLICES, FinalMeasurement
from qhopm_core.estimation.protocols.adaptive import auto_schedule
from qhopm_core.estimation.protocols.fixed import fixed_schedule
from qhopm_core.estimation.protocols.phases import MEASURING, run_phases
from qhopm_core.estimation.protocols.schedule import Forecast
from qhopm_core.estimation.search import Search
from qhopm_core.estimation.starts.simulated import solve_ideal
from qhopm_core.execution.caps import Caps, check_billed, tariff
from qhopm_core.execution.device import Device
from qhopm_core.execution.executor import Order
from qhopm_core.execution.ledger import Ledger
from qhopm_core.execution.method import Earlier, Method, Save, Steps
from qhopm_core.execution.noise import NoiseModel, noise_rates
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.fitting.contenders import MOST_CONTENDERS
from qhopm_core.measuring.preparation import preparation_of
from qhopm_core.measuring.schemes import SCHEMES
from qhopm_core.results.plan import Plan
from qhopm_core.results.result import Progress, Result
from qhopm_core.states.preparers import CircuitState, StatePreparer, state_settings
from qhopm_core.support.notices import texts
from qhopm_core.support.values import choice


class Estimator(Method[Result]):
    """`names` records the backend, device and noise; `given` holds the user's other options."""

    def __init__(
        self,
        device: Device,
        earlier: Earlier,
        *,
        state: StatePreparer,
        noise: NoiseModel | None,
        names: Mapping[str, Any],
        given: Mapping[str, Any],
        callback: Callable[[Progress], object] | None = None,
    ) -> None:
        if given.get("seed") is None:
            given = {**given, "seed": earlier.settings.get("seed")}
        version_1 = earlier.version == 1
        if version_1 and type(state) is CircuitState and state.former:
            state = CircuitState(state.former(), label=state.label, warnings=state.warnings)
        if choice("scheme", given["scheme"], ("auto", *SCHEMES)) == "auto":
            scheme = earlier.settings.get("scheme")
            few_jobs = not scheme and (state.qubits > MAX_FITTED_QUBITS or device.bills())
            given = {**given, "scheme": scheme or ("parallel" if few_jobs else "hadamard")}
        self.options = Options.parse(state.qubits, dict(given), version=earlier.version)
        self.ledger, self.noise = Ledger(device, seed=self.options.seed), noise
        self._preparation = preparation_of(state, device, noise, version_1=version_1)
        self._state, self._callback = state, callback
        self._chosen = {**names, **self.options.settings()}
        self._settings = {"method": "estimate", **state_settings(state), **self._chosen}

    def identity(self) -> tuple[str, dict[str, Any]]:
        template = SCHEMES[self.options.scheme](self._preparation).circuit
        return digest(self._preparation), self._chosen | noise_rates(self.noise, template)

    def prepare(self) -> None:
        options = self.options
        ideal = solve_ideal(self._state, options.seed) if options.init_name == "simulated" else None
        self.experiment = prepare(self._preparation, self.ledger, self.noise, options, ideal)
        self.ledger.caps = _caps(self.experiment)
        self._search = self.search_of(self.experiment)
        choose = auto_schedule if options.shots == "auto" else fixed_schedule
        self._schedule = choose(self.experiment, self._search.budget)

    def restore(self, state: Mapping[str, Any]) -> None:
        self._search.restore(state)

    def steps(self, save: Save | None) -> Steps[Result]:
        self._search.callback, self._search.on_save = self._callback, save
        yield from _watched(self.run(self._search), self._search)
        return result_of(self._search, self._settings, self._state.warnings)

    def objection(self, orders: Sequence[Order], outcomes: Sequence[Outcomes]) -> str | None:
        job = self._search.evidence.counts_of(orders, outcomes)
        return None if job is None else slip_in(job, self._search.evidence.jobs())

    def search_of(self, experiment: Experiment) -> Search:
        """One that has not begun."""
        return Search(experiment=experiment, budget=Budget(experiment))

    def run(self, search: Search) -> Steps[None]:
        """The phases that `search` has not yet been through."""
        return run_phases(self._schedule, search)

    def plan(self, rehearsed: Forecast | None = None) -> Plan:
        forecast, experiment = rehearsed or self._schedule.forecast(), self.experiment
        note = " ".join(
            [
                forecast.note,
                *texts(self.options.ineffective(sweeps=experiment.sweeps, wide=experiment.wide)),
            ]
        )
        return self._plan(
            self._state.qubits, experiment.scheme.circuit, forecast.cost, note, forecast.bounds
        )


def _watched(steps: Steps[None], search: Search) -> Steps[None]:
    """The same steps, with every job's outcomes added to the evidence."""
    try:
        orders = next(steps)
        while True:
            outcomes = yield orders
            asked, final = search.experiment.ledger.asked, search.doing == MEASURING
            search.evidence.add(orders, outcomes, asked, final=final)
            orders = steps.send(outcomes)
    except StopIteration:
        return


def _caps(experiment: Experiment) -> Caps:
    options, ledger = experiment.options, experiment.ledger
    if options.max_seconds is None:
        return Caps(shots=options.max_shots)
    check_billed(options.max_seconds, ledger.bills, ledger.device.name)
    final = FinalMeasurement(experiment, experiment.blank(min(options.starts, MOST_CONTENDERS)))
    requests = [*final.requests.values()]
    held = tariff(ledger.price, requests * (SLICES if final.sliced else 1))[0]
    requests.append(experiment.sweep_request(options.starts)[0])
    if experiment.wide and experiment.sampler and options.shots == "auto":
        requests += mitigation.requests(experiment.chain_mitigation, experiment.blank()).values()
    dearest = max(tariff(ledger.price, [request])[1] for request in requests)
    return Caps(
        shots=options.max_shots, seconds=options.max_seconds, seconds_a_shot=dearest, held=held
    )
