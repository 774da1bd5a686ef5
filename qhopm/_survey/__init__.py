"""`qhopm.survey`: many states, one result a line."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from qhopm._progress import progress_bar
from qhopm._survey.output import SurveyFile
from qhopm._survey.pools import open_pool
from qhopm._survey.tasks import Task, check_options, make_task
from qhopm_core import InputError, Result
from qhopm_core.algebra.starts import resolve_seed
from qhopm_core.support.errors import shown
from qhopm_core.support.files import PathLike
from qhopm_core.support.values import choice


@dataclass(frozen=True, kw_only=True)
class Failure:
    """Stands in a survey's results for a state that could not be read or run."""

    state: str
    error: str


def survey(
    states: Iterable[object],
    *,
    method: str = "estimate",
    output: PathLike | None = None,
    executor: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int | None = None,
    callback: Callable[[Result | Failure], object] | None = None,
    **options: Any,
) -> list[Result | Failure]:
    """Run `estimate` or `classical` with `options` on each state; results keep their order.

    Each state's seed comes from `seed` and the state alone, so neither the workers nor the
    order changes a result. States that `output` already holds are not run again.

    >>> [round(r.entanglement, 3) for r in survey(["ghz:3", "w:3"], method="classical")]
    [0.5, 0.556]
    """
    if isinstance(states, str | os.PathLike) or not isinstance(states, Iterable):
        raise InputError(f"survey takes a list of states, not {shown(states)}. Put it in a list.")
    given, method = list(states), choice("method", method, ("estimate", "classical"))
    if options.get("checkpoint") is not None and output is None and seed is None:
        raise InputError(
            "A survey's checkpoints can be found again only by its seed. Give output, which "
            "records the seed, or seed."
        )
    check_options(method, options)
    with (
        closing(SurveyFile(output)) as file,
        open_pool(executor, workers, scheduler) as pool,
        progress_bar("Survey", total=len(given)) as advance,
        threadpool_limits(1),
    ):
        survey_seed = resolve_seed(file.seed if seed is None else seed)
        if options.get("checkpoint") is not None:
            file.keep_seed(survey_seed)
        keys: list[str] = []
        finished: dict[str, Result | Failure] = {}

        def finish(task: Task, record: dict[str, Any]) -> None:
            failed = "error" in record
            finished[task.key] = (
                Failure(state=task.label, error=record["error"])
                if failed
                else Result.from_dict(record)
            )
            advance(len(finished), task.label)
            if callback:
                callback(finished[task.key])

        def unfinished() -> Iterator[Task]:
            repeats: Counter[str] = Counter()
            for state in given:
                task = make_task(state, method, options, survey_seed, repeats)
                keys.append(task.key)
                if saved := file.result(task.key):
                    finish(task, saved)
                else:
                    yield task

        for task, record in pool.run(unfinished()):
            file.add(task, record, survey_seed)
            finish(task, record)
        file.put_in_order(keys)
    return [finished[key] for key in keys]
