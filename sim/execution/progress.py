"""A progress bar on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Column

from microcosim.sim.results.text import printable


class Bar(NamedTuple):
    total: Callable[[int], None]
    advance: Callable[[float], None]


def _cropped() -> Column:
    """By default a narrow column ends in an ellipsis, which not every stream can encode."""
    return Column(no_wrap=True, overflow="crop")


@contextmanager
def bar(label: str, shown: bool) -> Iterator[Bar]:
    if not shown:
        yield Bar(lambda _: None, lambda _: None)
        return
    columns = (
        TextColumn("{task.description}", markup=False, table_column=_cropped()),
        BarColumn(),
        TaskProgressColumn(table_column=_cropped()),
        TimeElapsedColumn(table_column=_cropped()),
        TimeRemainingColumn(table_column=_cropped()),
    )
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=4, redirect_stdout=False) as progress:
        task = progress.add_task(printable(label, sys.stderr), total=None)
        yield Bar(lambda total: progress.update(task, total=total), lambda amount: progress.advance(task, amount))
