"""A CPU-bound survey on one worker and on two, start-up included. For docs/performance.md.

It stands alone because each worker imports the script, and the SDKs take seconds to import.
"""

import time

from common import header, row

import qhopm

STATES = [f"random:9:{seed}" for seed in range(600)]


def seconds(workers):
    start = time.perf_counter()
    qhopm.survey(STATES, workers=workers, seed=1)
    return time.perf_counter() - start


if __name__ == "__main__":
    one, two = seconds(1), seconds(2)
    header("Survey", "1 worker", "2 workers", "Ratio")
    row(f"{len(STATES)} of Random[9]", f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}×")
