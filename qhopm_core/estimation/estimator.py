"""A whole QHOPM run, from a state and an executor to a `Result`."""

import hashlib
import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import decode
from qhopm_core.algebra.starts import random_starts
from qhopm_core.circuits.circuit import Circuit, digest, rounded_bytes
from qhopm_core.estimation.auto_schedule import ASSUMED_SIGNAL, AutoSchedule
from qhopm_core.estimation.experiment import Experiment, preparation_of, prepare
from qhopm_core.estimation.final import FinalMeasurement
from qhopm_core.estimation.fixed_schedule import FixedSchedule
from qhopm_core.estimation.iteration import Probe
from qhopm_core.estimation.measured_starts import sampling_bases, starts_from_samples
from qhopm_core.estimation.options import Options
from qhopm_core.estimation.schedule import Schedule
from qhopm_core.estimation.search import Search
from qhopm_core.estimation.verdict import judge
from qhopm_core.execution.checkpoint import Checkpoint
from qhopm_core.execution.executor import HadamardTestExecutor
from qhopm_core.execution.noise import NoiseModel, UniformNoise, gate_errors, readout_errors
from qhopm_core.execution.runner import Runner
from qhopm_core.measuring.schemes import SCHEMES
from qhopm_core.mitigation.readout import flip_rates, inverse_matrices
from qhopm_core.results.plan import Plan
from qhopm_core.results.result import Progress, Result, median_over_starts, package_versions
from qhopm_core.states.preparers import StatePreparer
from qhopm_core.support.files import PathLike


def estimate(
    state: StatePreparer,
    executor: HadamardTestExecutor,
    *,
    noise: NoiseModel | None,
    names: Mapping[str, Any],
    given: Mapping[str, Any],
    callback: Callable[[Progress], object] | None = None,
    checkpoint: PathLike | None = None,
    dry_run: bool = False,
) -> Result | Plan:
    """Run QHOPM on an executor that already applies `noise`.

    `names` records the backend, device and noise; `given` holds the user's other options.
    """
    with ExitStack() as stack:
        saved = None
        if checkpoint is not None and not dry_run:
            saved = stack.enter_context(closing(Checkpoint(checkpoint)))
            if given.get("seed") is None:
                given = {**given, "seed": saved.seed}
        options = Options.parse(state.qubits, dict(given))
        runner = Runner(executor, names["backend"], seed=options.seed, max_shots=options.max_shots)
        preparation = preparation_of(state, runner, noise)
        settings = {**names, **options.settings()}
        if saved is not None:
            saved.claim(digest(preparation), settings | _noise_rates(noise, preparation, options))
        runner.checkpoint = saved
        executor.use_journal({} if saved is None else saved)
        experiment = prepare(preparation, runner, noise, options)
        schedule = (AutoSchedule if options.shots == "auto" else FixedSchedule)(experiment)
        settings = {"method": "estimate", "state": state.label, **settings}
        if dry_run:
            return _plan(schedule, settings)
        search = Search(experiment, _probe(schedule), _starts(schedule), callback)
        final, stop_reason = schedule.run(search)
    return _result(experiment, search, final, stop_reason, settings, state.warnings)


def _noise_rates(
    noise: NoiseModel | None, preparation: Circuit, options: Options
) -> dict[str, str]:
    """A hash of a user's own model, whose name may outlive an edit to its rates."""
    if noise is None or noise.device or isinstance(noise, UniformNoise):
        return {}
    circuit = SCHEMES[options.scheme](preparation).circuit
    rates = np.append(gate_errors(noise, circuit), readout_errors(noise, circuit))
    return {"noise_rates": hashlib.sha256(rounded_bytes(rates)).hexdigest()[:8]}


def _probe(schedule: Schedule) -> Probe:
    """With readout mitigation the sweeps use it too, since its offset would tilt every update."""
    experiment, shots = schedule.experiment, schedule.calibration_shots
    inverse = None
    if calibration := experiment.mitigation.calibration:
        rates = flip_rates(experiment.runner.run(calibration, shots), shots)
        inverse = inverse_matrices(rates.value)
    return Probe(experiment.scheme, experiment.runner, inverse)


def _starts(schedule: Schedule) -> np.ndarray:
    experiment = schedule.experiment
    options, qubits = experiment.options, experiment.scheme.qubits
    if not isinstance(options.init, str):
        return options.init
    rng = np.random.default_rng(options.seed)
    random = random_starts(options.starts - experiment.measured_starts, qubits, rng)
    if experiment.sampler is None:
        return random
    bases = sampling_bases(qubits, rng)
    request = experiment.sampler.sample_request(bases)
    samples = experiment.runner.run(request, schedule.sampling_shots).merged()
    measured = starts_from_samples(bases, samples, experiment.measured_starts, rng)
    return np.concatenate([measured, random])


def _plan(schedule: Schedule, settings: dict[str, Any]) -> Plan:
    experiment, cost = schedule.experiment, schedule.expected_cost()
    circuit, compiled = experiment.scheme.circuit, experiment.compiled
    note = "Nothing was run. These are upper limits: a run that converges may stop sooner."
    if isinstance(schedule, AutoSchedule):
        note = (
            f"Nothing was run. These are typical of λ² = {ASSUMED_SIGNAL} without noise; a smaller "
            "λ² or noise takes more. max_shots sets a firm limit."
        )
    return Plan(
        qubits=experiment.scheme.qubits,
        circuit_qubits=circuit.qubits,
        two_qubit_gates=compiled.two_qubit_gates if circuit.initial is None else None,
        depth=compiled.depth if circuit.initial is None else None,
        circuits=cost.circuits,
        jobs=cost.jobs,
        shots=cost.shots,
        note=note,
        settings=settings,
    )


def _result(
    experiment: Experiment,
    search: Search,
    final: FinalMeasurement,
    stop_reason: str,
    settings: dict[str, Any],
    state_warnings: tuple[str, ...],
) -> Result:
    verdict = judge(experiment, search, final, stop_reason)
    runner, compiled = experiment.runner, experiment.compiled
    overlap, history = float(final.mitigated.value), np.array(search.history)
    median, iqr = median_over_starts(history)
    product_state = search.states[search.best].copy()
    has_gates = experiment.scheme.circuit.initial is None
    return Result(
        entanglement=1 - overlap,
        stderr=float(verdict.stderr),
        raw_entanglement=1 - final.raw,
        eigenvalue=math.sqrt(max(overlap, 0)),
        log_entanglement=-math.log2(overlap) if overlap > 0 else math.inf,
        median_entanglement=median,
        iqr=iqr,
        product_state=product_state,
        angles=decode(product_state),
        reliable=not verdict.problems,
        converged=verdict.converged,
        stop_reason=verdict.stop_reason,
        warnings=(*verdict.problems, *state_warnings, *experiment.warnings, *verdict.cautions),
        history=history,
        best_start=search.best,
        starts_at_best=search.starts_at_best(),
        discarded_weight=float(compiled.discarded_weight),
        qubits=experiment.scheme.qubits,
        shots_used=runner.shots_used,
        circuits_used=runner.circuits_used,
        jobs_used=runner.jobs_used,
        two_qubit_gates=int(compiled.two_qubit_gates) if has_gates else None,
        settings=settings,
        versions=package_versions(*runner.executor.distributions),
    )
