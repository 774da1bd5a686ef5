"""Jobs on any BackendV2 through qiskit-ibm-runtime's Sampler: the path to real hardware."""

from collections.abc import MutableMapping
from typing import Any

import numpy as np
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

from qhopm_backends_qiskit.compilation import DeviceCompiler
from qhopm_backends_qiskit.translation import Program, cost_of, outcomes_of
from qhopm_core import (
    Batch,
    Capabilities,
    Circuit,
    Compiled,
    HadamardTestExecutor,
    InputError,
    NoiseModel,
    Outcomes,
)

#: IBM's limit on circuits × shots in one job.
MAX_EXECUTIONS = 10**7


class RuntimeExecutor(HadamardTestExecutor):
    """Runs in job mode, so it needs no Session."""

    distributions = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime")

    def __init__(self, backend: Any) -> None:
        self._backend, self._service = backend, getattr(backend, "service", None)
        self._compiler = DeviceCompiler(backend)
        self._programs: dict[tuple[Circuit, int], Program] = {}
        self._journal: MutableMapping[str, str] = {}
        ideal = isinstance(backend, AerSimulator) and not backend.options.noise_model
        self.capabilities = Capabilities(folding=True, seeded=not self._service, noisy=not ideal)

    def with_noise(self, noise: NoiseModel) -> HadamardTestExecutor:
        raise InputError(
            f"The device {self._backend.name} brings its own noise, so {noise} cannot be added. "
            "Give noise or device, not both."
        )

    def use_journal(self, journal: MutableMapping[str, str]) -> None:
        self._journal = self._compiler.journal = journal

    def compile(self, circuit: Circuit) -> Compiled:
        return cost_of(self._compiler.compiled(circuit))

    def run(self, batch: Batch) -> Outcomes:
        assert batch.shots is not None
        key = batch.circuit, batch.fold
        if key not in self._programs:
            self._programs[key] = Program.of(self._compiler.for_batch(batch), batch.circuit.slots)
        program, rows = self._programs[key], len(batch.values)
        bindings, seeds = program.bindings(batch.values), np.random.default_rng(batch.seed)
        parts = split(rows, batch.shots, *self._limits())
        # Every job joins the queue before the first is waited for.
        jobs = [
            self._job(f"job {batch.seed} {number}", program, bindings[chosen], shots, seeds)
            for number, (chosen, shots) in enumerate(parts)
        ]
        pieces = [
            outcomes_of(job.result()[0], len(p[0])) for job, p in zip(jobs, parts, strict=True)
        ]
        stacked, origin = Outcomes.stacked(pieces), np.concatenate([chosen for chosen, _ in parts])
        return Outcomes(rows, origin[stacked.row], stacked.bits, stacked.weight).merged()

    def _limits(self) -> tuple[int, int]:
        """The most shots a circuit, and circuits a job, that the device takes."""
        configuration = getattr(self._backend, "configuration", lambda: None)()
        shots = getattr(configuration, "max_shots", None) or MAX_EXECUTIONS
        return min(shots, MAX_EXECUTIONS), self._backend.max_circuits or MAX_EXECUTIONS

    def _job(self, key: str, program: Program, bindings: np.ndarray, shots: int, seeds: Any) -> Any:
        """The job that the journal holds under `key` if it can still deliver, or a new one."""
        seed = int(seeds.integers(1, 2**31))
        if self._service and key in self._journal:
            try:
                job = self._service.job(self._journal[key])
                if job.status() not in ("ERROR", "CANCELLED"):
                    return job
            except RuntimeJobNotFound:
                pass
        job = self._submit(program, bindings, shots, seed)
        self._journal[key] = job.job_id()
        return job

    def _submit(self, program: Program, bindings: np.ndarray, shots: int, seed: int) -> Any:
        sampler = SamplerV2(mode=self._backend)
        if not self._service:
            sampler.options.simulator.seed_simulator = seed
        # One PUB a job: newer runtimes give every PUB of a job the same shot noise.
        return sampler.run([(program.circuit, bindings)], shots=shots)


def split(rows: int, shots: int, max_shots: int, max_circuits: int) -> list[tuple[np.ndarray, int]]:
    """Jobs as (row numbers, shots each). A row that needs more than `max_shots` is repeated."""
    repeats, rest = divmod(shots, max_shots)
    jobs = []
    for count, each in ((repeats, max_shots), (int(rest > 0), rest)):
        chosen = np.repeat(np.arange(rows), count)
        size = min(max_circuits, MAX_EXECUTIONS // max(each, 1))
        jobs += [(chosen[first : first + size], each) for first in range(0, len(chosen), size)]
    return jobs
