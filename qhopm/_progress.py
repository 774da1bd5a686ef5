"""A progress bar on standard error, shown only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qhopm_core.support.text import printable


@contextmanager
def progress_bar(title: str, *, total: int | None) -> Iterator[Callable[..., None]]:
    """Yields `advance(done, note, total=...)`."""
    if not sys.stderr.isatty():
        yield lambda done, note, total=None: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn(title),
        progress.BarColumn(bar_width=24),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda done, note, total=None: bar.update(
            task, completed=done, description=printable(note), total=total
        )
