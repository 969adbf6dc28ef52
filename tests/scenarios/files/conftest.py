import itertools

import pandas as pd
import pytest

from microcosim.scenarios.files import FileSource, read_source
from microcosim.scenarios.timegrid import TimeGrid, zone


@pytest.fixture(scope="session")
def grid():
    def grid(start="2024-01-15", steps=3, minutes=60, tz="UTC"):
        return TimeGrid(pd.Timestamp(start, tz=zone(tz)), minutes * 60, steps)

    return grid


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Writes text, bytes or a list of lines to a new file."""
    folder, numbers = tmp_path_factory.mktemp("files"), itertools.count()

    def write(content, suffix=".csv"):
        content = "\n".join(content) + "\n" if isinstance(content, list) else content
        path = folder / f"data{next(numbers)}{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def read(write, grid):
    """Reads content, a path, or a tuple of contents as files in a row. The grid is three hours of 15 January 2024."""

    def read(content, on=None, quantity="power", **settings):
        parts = content if isinstance(content, tuple) else (content,)
        paths = [part if hasattr(part, "parent") else write(part) for part in parts]
        return read_source(FileSource(file=paths, **settings), on or grid(), quantity, paths[0].parent)

    return read
