"""A progress bar on standard error."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn


class Bar(NamedTuple):
    total: Callable[[int], None]
    advance: Callable[[int], None]


@contextmanager
def bar(label: str, shown: bool) -> Iterator[Bar]:
    if not shown:
        yield Bar(lambda _: None, lambda _: None)
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=4, redirect_stdout=False) as progress:
        task = progress.add_task(label, total=None)
        yield Bar(lambda total: progress.update(task, total=total), lambda amount: progress.advance(task, amount))
