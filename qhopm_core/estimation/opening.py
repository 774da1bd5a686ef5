"""The phases before the first sweep."""

import math

import numpy as np

from qhopm_core.algebra.starts import random_starts
from qhopm_core.estimation.budget import FAINTEST_SHOTS
from qhopm_core.estimation.measured_starts import sampling_bases, starts_from_samples
from qhopm_core.estimation.population import Population
from qhopm_core.estimation.search import Search
from qhopm_core.mitigation.readout import flip_rates, inverse_matrices
from qhopm_core.mitigation.value import SIGNIFICANT


def calibrate(search: Search) -> Search:
    """With readout mitigation the sweeps use it too, since its offset would tilt every update."""
    experiment, shots = search.experiment, search.budget.calibration_shots
    if calibration := experiment.mitigation.calibration:
        rates = flip_rates(experiment.runner.run(calibration, shots), shots)
        search.inverse = inverse_matrices(rates.value)
    return search


def choose_starts(search: Search) -> Search:
    """The user's product states, or random ones and ones from samples of the state."""
    experiment, options = search.experiment, search.experiment.options
    states = options.init
    if isinstance(states, str):
        qubits, rng = experiment.scheme.qubits, np.random.default_rng(options.seed)
        states = random_starts(options.starts - experiment.measured_starts, qubits, rng)
        if experiment.sampler is not None:
            bases = sampling_bases(qubits, rng)
            request = experiment.sampler.sample_request(bases)
            samples = experiment.runner.run(request, search.budget.sampling_shots).merged()
            measured = starts_from_samples(bases, samples, experiment.measured_starts, rng)
            states = np.concatenate([measured, states])
    search.starts = Population(states, options)
    return search


def find_signal(search: Search) -> Search:
    """Measure the starts until one shows. Sweeping blind would wreck the good ones."""
    starts, scheme, budget = search.starts, search.experiment.scheme, search.budget
    rows = len(starts.states) * scheme.balanced_rows
    shots = max(1, int(min(500, budget.spare / (10 * rows))))
    while True:
        starts.observe(search.probe.overlap(starts.states, shots, balanced=True))
        signal = starts.signal[starts.best] - scheme.background / 2
        if signal > SIGNIFICANT * math.sqrt(starts.variance[starts.best]):
            return search
        shots *= 8
        if shots > 1.1 * FAINTEST_SHOTS or shots * rows > budget.spare / 4:
            search.stopped = "no signal"
            starts.record()
            return search
