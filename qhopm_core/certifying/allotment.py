"""How many rows and shots each part of a survey gets, within the caps and the device's limits."""

import math
from collections.abc import Mapping, Sequence

from qhopm_core.certifying.regions.survey import LEARNING, Shapes, Survey
from qhopm_core.execution.caps import Caps
from qhopm_core.execution.cost import Cost
from qhopm_core.execution.executor import Order
from qhopm_core.execution.ledger import Ledger

# The rows are the observations, so they are many and short.
_MOST_ROWS, _FEWEST_ROWS, _SHOTS_A_ROW = 8192, 64, 5
# A device that limits a job's circuits gets this many jobs for each part.
_MOST_JOBS = 4


def allotted(
    survey: Survey,
    wanted: Mapping[str, float],
    ledger: Ledger,
    caps: Caps,
    beside: Sequence[Order],
) -> tuple[Shapes, list[str]]:
    """The same share of each part's `wanted` shots, and warnings. It is empty if too few fit."""
    each = ledger.device.capabilities.max_circuits
    most, share, cap = min(_MOST_ROWS, _MOST_JOBS * (each or _MOST_ROWS)), 1.0, None
    before = ledger.price(*beside) if beside else Cost()
    while True:
        shapes = {part: _shape(int(share * shots), most) for part, shots in wanted.items()}
        if any(rows * shots < _FEWEST_ROWS for rows, shots in shapes.values()):
            return {}, []
        total = price(survey, shapes, ledger, beside)
        if not (passed := caps.passed_by(total)):
            break
        cap, name = passed, passed.removeprefix("max_")
        limit, spent, asked = (getattr(each, name) for each in (caps, before, total))
        share *= min((limit - spent) / (asked - spent), 0.99)
    warnings = []
    if cap:
        given = sum(rows * shots for rows, shots in shapes.values())
        warnings.append(
            f"{cap} allows {given:,} of the {int(sum(wanted.values())):,} shots that the "
            f"{' and the '.join(part for part in shapes if part != LEARNING)} need. The bounds "
            "hold, but are lower than they could be."
        )
    if most < _MOST_ROWS / 2 and any(rows > most / 2 for rows, _ in shapes.values()):
        warnings.append(
            f"The device takes {each:,} circuits a job, so each test of small blocks had {most:,} "
            f"circuits and not {_MOST_ROWS:,}. The bounds hold, but are lower than they could be."
        )
    return shapes, warnings


def price(survey: Survey, shapes: Shapes, ledger: Ledger, beside: Sequence[Order]) -> Cost:
    """Of a whole run."""
    tests = [survey.stand_in(shape) for part, shape in shapes.items() if part != LEARNING]
    first = ledger.price(survey.stand_in(shapes[LEARNING])) if LEARNING in shapes else Cost()
    return first + ledger.price(*beside, *tests)


def _shape(total: int, most_rows: int) -> tuple[int, int]:
    shots = max(math.ceil(total / most_rows), min(_SHOTS_A_ROW, total // (8 * _FEWEST_ROWS)), 1)
    return max(min(total // shots, most_rows), 0), shots
