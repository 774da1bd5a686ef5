"""How often honest runs trip the test of one state, and what becomes of a laboratory's slips.

python benchmarks/slips.py [honest|refusals|analyze|slips|crosstalk] [seeds]
"""

import itertools
import sys
from collections import Counter
from dataclasses import replace

import numpy as np

import qhopm
from qhopm_backends.mps_backend.executor import MpsExecutor
from qhopm_backends.numpy_backend.executor import NumpyExecutor
from qhopm_backends.registry import noise_model
from qhopm_core.algebra.matrices import EIGENSTATES, normalised, orthogonal
from qhopm_core.algebra.tensors import ProductMap
from qhopm_core.execution.outcomes import Outcomes, draw
from qhopm_core.fitting.consistency import misfit
from qhopm_core.fitting.fits import fitted
from qhopm_core.measuring.basis_counts import BasisCounts

TRIPS = ("No single state", "The calibration shows")
NOISY = {"noise": "depolarizing:0.003+readout:0.01,0.04"}


def honest(seeds):
    """Runs of `estimate` that get either warning."""
    narrow = itertools.product(
        ["ghz:3", "w:4", "ring:5", "random:6:1"],
        ["hadamard", "textbook", "direct", "parallel"],
        [{}, {"shots": 100}, NOISY, NOISY | {"mitigation": "zne"}],
    )
    wide = itertools.product(
        ["ghz:14", "cluster:16", "w:13"], ["parallel"], [{}, NOISY | {"mitigation": "readout"}]
    )
    for name, cases, more in ("narrow", narrow, {}), ("wide", wide, {"backend": "mps"}):
        runs = tripped = 0
        for (state, scheme, options), _ in itertools.product(cases, range(seeds)):
            runs += 1
            found = qhopm.estimate(
                state, scheme=scheme, precision=0.01, seed=runs, **options, **more
            )
            if said := [text for text in found.warnings if text.startswith(TRIPS)]:
                tripped += 1
                print(state, scheme, options, runs, said[0][:110])
        print(f"{name}: {tripped} of {runs} tripped", flush=True)


def refusals(seeds):
    """Honest runs, from noiseless to very noisy, in which `tell` refuses a job."""
    runs = refused = 0
    for state, noise, precision, _ in itertools.product(
        ["ghz:2", "ghz:3", "w:4", "ring:5", "haar:3:1", "random:7:1"],
        ["readout:0", NOISY["noise"], "depolarizing:0.05+readout:0.02,0.1"],
        [0.03, 0.01],
        range(seeds),
    ):
        runs += 1
        device = NumpyExecutor().with_noise(noise_model(noise))
        run = qhopm.Run(state, scheme="parallel", precision=precision, seed=runs)
        try:
            while batches := run.ask():
                run.tell(device.run_together(batches))
        except qhopm.InputError as error:
            refused += 1
            print(state, noise, precision, runs, error)
            continue
        if said := [text for text in run.result().warnings if text.startswith(TRIPS)]:
            print("tripped:", state, noise, precision, runs, said[0][:110])
    print(f"{refused} of {runs} refused", flush=True)


def analyze(seeds):
    """Sets of counts in random bases whose misfit is significant."""
    rng = np.random.default_rng(0)
    for bases, shots in (2000, 1), (300, 5), (100, 30), (30, 1000), (300, 1000):
        runs = tripped = 0
        for n, kind, pauli, _ in itertools.product((3, 8), range(3), (0, 1), range(seeds)):
            vector = normalised(rng.standard_normal(2 ** (n + 1)).view(complex))
            if kind:  # GHZ, or a product state
                vector = normalised(np.eye(2**n)[0] + (kind == 1) * np.eye(2**n)[-1])
            kets = normalised(rng.standard_normal((bases, n, 4)).view(complex))
            if pauli:
                kets = EIGENSTATES[rng.integers(3, size=(bases, n)), 0]
            gates = np.stack([kets, orthogonal(kets)], axis=2).conj()
            table = draw(np.abs(ProductMap(gates)(vector[None])) ** 2, shots, rng)
            outcomes = Outcomes.from_table(table)
            if runs % 2:
                outcomes = outcomes.misread(np.tile([0.01, 0.04], (n, 1)), rng)
            counts = BasisCounts(gates, outcomes)
            runs += 1
            density = fitted(counts, rng).density if n == 3 and runs % 2 else None
            tripped += misfit(counts, density).is_significant
        print(f"{bases} bases of {shots} shots: {tripped} of {runs} tripped", flush=True)


def _each(change):
    return lambda rows: [{change(bits): count for bits, count in row.items()} for row in rows]


def _last_line_lost(rows):
    return [*rows[:-1], dict(sorted(rows[-1].items())[:-1])]


REVERSE, INVERT = _each(lambda bits: bits[::-1]), _each(lambda b: b.translate({48: 49, 49: 48}))
#: What is done to the counts, and in which jobs.
SLIPS = {
    "none": (list, range(0)),
    "reversed": (REVERSE, range(99)),
    "job 2 reversed": (REVERSE, [2]),
    "job 2 inverted": (INVERT, [2]),
    "job 3 inverted": (INVERT, [3]),
    "last line lost": (_last_line_lost, range(99)),
    "two circuits swapped": (lambda rows: [*rows[1::-1], *rows[2:]], range(99)),
}


def slips(seeds):
    """What becomes of a `Run`, in which a job that is refused is put right."""
    states = ["ghz:3", "w:4", "random:4:1", "ring:6", "haar:8:1", "ghz:14", "ring:14"]
    for name, (change, jobs) in SLIPS.items():
        seen = Counter()
        for state, seed in itertools.product(states, range(seeds)):
            run, refused = qhopm.Run(state, scheme="parallel", seed=seed), False
            for job in itertools.count(1):
                if not (batches := run.ask()):
                    break
                whole = [replace(batch, focus=None, max_ones=None) for batch in batches]
                counts = [each.to_counts() for each in map(NumpyExecutor().run, whole)]
                try:
                    run.tell([change(rows) if job in jobs else rows for rows in counts])
                except qhopm.InputError:
                    refused = True
                    run.tell(counts)
            found, truth = run.result(), qhopm.classical(state, seed=0).entanglement
            wrong = abs(found.entanglement - truth) > 3 * found.stderr
            end = "unreliable" if not found.reliable else "WRONG" if wrong else "right"
            seen[f"refused, then {end}" if refused else end] += 1
            if end == "WRONG" or "-v" in sys.argv:
                print(
                    " ",
                    state,
                    seed,
                    refused,
                    end,
                    f"{found.entanglement - truth:.3f}",
                    found.stderr,
                )
        print(name, dict(seen), flush=True)


class PairFlips(MpsExecutor):
    """Each pair of neighbouring bits flips together in 2% of the shots."""

    def run(self, batch):
        found = super().run(replace(batch, focus=None, max_ones=None))
        entry = np.repeat(np.arange(len(found.row)), found.weight.astype(int))
        bits = found.bits[entry]
        flips = np.random.default_rng(batch.seed).random(bits[:, 1:].shape) < 0.02
        bits[:, 1:] ^= flips
        bits[:, :-1] ^= flips
        return Outcomes(found.rows, found.row[entry], bits, np.ones(len(bits))).merged()


def crosstalk(seeds):
    """Errors in bits, and in standard errors."""
    for state, mitigation in [
        *itertools.product(["ghz:4", "w:5", "random:6:1"], ["readout"]),
        *itertools.product(["ghz:16", "cluster:24"], ["readout", "zne"]),
    ]:
        truth = qhopm.classical(state, seed=0).log_entanglement
        for seed in range(seeds):
            found = qhopm.estimate(
                state, backend=PairFlips(), mitigation=mitigation, scheme="parallel", seed=seed
            )
            error = found.log_entanglement - truth
            warned = any(text.startswith(TRIPS[1]) for text in found.warnings)
            print(state, mitigation, f"{error:.3f} {error / found.log_stderr:.1f}σ", end=" ")
            print(f"reliable={found.reliable} warned={warned}", flush=True)


if __name__ == "__main__":
    chosen = [globals()[name] for name in sys.argv[1:2]] or [
        honest,
        refusals,
        analyze,
        slips,
        crosstalk,
    ]
    for part in chosen:
        part(int(sys.argv[2]) if sys.argv[2:] else 1)
