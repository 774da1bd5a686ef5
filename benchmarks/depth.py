"""Genuine entanglement and depth from `certify`, for docs/genuine.md."""

import time

from common import IMAGES, header, power, row
from wide_families import Device

import qhopm

NOISE = "depolarizing:0.005+readout:0.01,0.01"

if __name__ == "__main__":
    header(
        "State",
        "Noise",
        "Fidelity",
        "Genuine",
        "Depth",
        "Shots",
        "Jobs",
        "Device seconds",
        "CPU seconds",
    )
    for state, backend, noise in (
        ("ghz:30", Device(), NOISE),
        ("cluster:100", Device(), NOISE),
        ("cluster:100", "qiskit", "fake_fez"),
    ):
        start = time.process_time()
        made = qhopm.certify(state, backend=backend, noise=noise, seed=1)
        row(
            *(state, noise, f"{made.fidelity:.3f}", "yes" if made.genuine else "no", made.depth),
            *(power(made.shots_used), made.jobs_used, f"{made.device_seconds:.0f}"),
            f"{time.process_time() - start:.0f}",
        )
    made.plot(show="depth").figure.savefig(IMAGES / "depth-along-a-chain.png", dpi=120)
