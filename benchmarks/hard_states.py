"""Error bars on the states that are hardest to search. Prints a table of docs/shots.md."""

import resource
import time

import numpy as np
from common import header, power, row
from families import FAMILIES, members

import qhopm

RUNS = 100
READOUT = {"noise": "readout:0.015,0.035", "mitigation": "readout"}


def report(family, note="", **options):
    """Prints a row. Returns how many runs were over four stderr off, with no warning."""
    states = members(family, RUNS)
    results = [qhopm.estimate(v, seed=seed, **options) for seed, (v, _) in enumerate(states)]
    errors = np.abs([r.entanglement - truth for r, (_, truth) in zip(results, states, strict=True)])
    stderrs = np.array([result.stderr for result in results])
    warned = np.array([bool(result.warnings) for result in results])
    row(
        family + note,
        f"{np.median(errors):.4f}",
        f"{np.median(stderrs):.4f}",
        f"{np.mean(errors <= 2 * stderrs):.0%}",
        f"{warned.mean():.0%}",
        power(np.median([result.shots_used for result in results])),
        f"{np.median([result.jobs_used for result in results]):.0f}",
    )
    return int(((errors > 4 * stderrs) & ~warned).sum())


def table(**options):
    columns = "Median error", "Median `stderr`", "Within 2 `stderr`", "Warned", "Shots", "Jobs"
    header("Family", *columns)
    silent = [report(family, **options) for family in FAMILIES]
    silent += [report(f, ", readout noise", **READOUT, **options) for f in list(FAMILIES)[:3]]
    print(f"\nOver four stderr off with no warning: {sum(silent)} of {RUNS * len(silent)}")


def speed():
    header("State", "Seconds, the slowest of 3")
    for state in ("random:6:1", "haar:6:1", "random:12:1", "ghz:12", "w:12", "haar:12:1"):
        seconds = []
        for seed in range(3):
            start = time.perf_counter()
            qhopm.estimate(state, seed=seed)
            seconds.append(time.perf_counter() - start)
        row(state, f"{max(seconds):.2f}")
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    speed()
    table()
