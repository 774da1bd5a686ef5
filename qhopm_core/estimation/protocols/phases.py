"""Every phase under its id. Checkpoints hold these ids, so none may ever change.

The id "fit_block" is retired, and must not be used again.
"""

from collections.abc import Callable, Sequence

from qhopm_core.estimation.protocols import (
    fixed,
    halving,
    inspection,
    measurement,
    parallel_steps,
    polishing,
    wide,
)
from qhopm_core.estimation.protocols.schedule import Schedule
from qhopm_core.estimation.search import Search
from qhopm_core.estimation.starts import chain, fitted, sampled, simulated
from qhopm_core.execution.method import Steps

#: What the phases do that take the final measurement.
MEASURING = "measuring"
#: Each phase's function, and what to tell the user that it is doing.
PHASES: dict[str, tuple[Callable[[Search], Steps[None] | None], str]] = {
    "calibrate": (sampled.calibrate, "calibrating"),
    "choose_starts": (sampled.choose_starts, "choosing starts"),
    "find_signal": (sampled.find_signal, "choosing starts"),
    "start_from_ideal": (simulated.start_from_ideal, "choosing starts"),
    "fit_starts": (fitted.fit_starts, "fitting"),
    "accept_fit": (fitted.accept_fit, "fitting"),
    "fit_chain": (chain.fit_chain, "fitting"),
    "rank_starts": (wide.rank_starts, "choosing starts"),
    "step_locally": (wide.step_locally, "polishing"),
    "measure_wide": (wide.measure_wide, MEASURING),
    "observe_starts": (fixed.observe_starts, "choosing starts"),
    "iterate": (fixed.iterate, "searching"),
    "add_starts": (fixed.add_starts, "searching"),
    "measure_once": (fixed.measure_once, MEASURING),
    "search_roughly": (halving.search_roughly, "searching"),
    "race": (halving.halve_starts, "searching"),
    "polish": (polishing.polish, "polishing"),
    "inspect_winner": (inspection.inspect_winner, "checking"),
    "polish_newcomer": (inspection.polish_added_start, "polishing"),
    "climb_roughly": (parallel_steps.climb_roughly, "searching"),
    "climb": (parallel_steps.climb, "searching"),
    "climb_newcomer": (parallel_steps.climb_added_start, "searching"),
    "settle": (parallel_steps.settle, "polishing"),
    "pilot": (measurement.pilot, "searching"),
    "measure_best": (measurement.measure_best, MEASURING),
    "measure_contenders": (measurement.measure_contenders, MEASURING),
}


def run_phases(schedule: Schedule, search: Search) -> Steps[None]:
    """Take `search` through every phase that it has not yet finished."""
    while ahead := _ahead(schedule, search):
        phase, search.doing = PHASES[ahead[0]]
        search.save()
        yield from phase(search) or ()
        search.finished.append(ahead[0])
        search.step = {}


def _ahead(schedule: Schedule, search: Search) -> Sequence[str]:
    """The phases after the last finished one. A saved search may not know those before it."""
    phases = schedule.phases(search)
    done = [k for k, phase in enumerate(phases, start=1) if phase in search.finished]
    return phases[max(done, default=0) :]
