"""`direct` with `zne` on devices with real faults. Prints a table of docs/devices.md."""

import numpy as np
from common import header, power, row, truth
from faulty_devices import Device, Drifting, DriftingInOneJob, Limited

import qhopm

RUNS = 40
NAMED = ("ghz:4", "w:4", "ring:4", "ghz:5", "w:3")
ANGLES = (0.035, -0.035, 0.03, -0.02)
CASES = {
    "Drift": (DriftingInOneJob, {}),
    "Drift, with only `run`": (Drifting, {}),
    "ZZ": (lambda seed: Device(zz=ANGLES[seed % 4]), {}),
    "ZZ, `twirl=False`": (lambda seed: Device(zz=ANGLES[seed % 4]), {"twirl": False}),
    "ZZ, 0.5% a gate, 1% readout": (
        lambda seed: Device(zz=ANGLES[seed % 4], gate_error=0.005, readout_error=0.01),
        {},
    ),
    "Limited, lossy and busy": (
        lambda seed: Limited(seed, gate_error=0.01, readout_error=0.02),
        {},
    ),
}


def state_for(seed):
    """Ten named states, then thirty random circuits."""
    return NAMED[seed % 5] if seed < 10 else f"random:{3 + seed % 3}:{seed - 10}"


def report(name, device, options):
    options = {"scheme": "direct", "mitigation": "zne", **options}
    results = [
        qhopm.estimate(state_for(seed), backend=device(seed), seed=seed, **options)
        for seed in range(RUNS)
    ]
    errors = np.abs([r.entanglement - truth(state_for(seed)) for seed, r in enumerate(results)])
    stderrs = np.array([result.stderr for result in results])
    row(
        name,
        f"{np.median(errors):.4f}",
        f"{np.median(stderrs):.4f}",
        f"{np.mean(errors <= 3 * stderrs):.0%}",
        f"{np.mean([bool(result.warnings) for result in results]):.0%}",
        power(np.median([result.shots_used for result in results])),
        f"{np.median([result.jobs_used for result in results]):.0f}",
    )


if __name__ == "__main__":
    columns = "Median error", "Median `stderr`", "Within 3 `stderr`", "Warned", "Shots", "Jobs"
    header("Device", *columns)
    for name, (device, options) in CASES.items():
        report(name, device, options)
