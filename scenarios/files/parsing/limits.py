"""Limits on a data file. Together they keep a reading within 2 GB of memory."""

from microcosim.scenarios.errors import InputError

MAX_FILE_MB = 100
MAX_ROWS = 1_200_000
MAX_CELLS = 10_000_000
MAX_DEPTH = 30


def check_size(rows: int, cells: int) -> None:
    for count, limit, what in ((rows, MAX_ROWS, "rows"), (cells, MAX_CELLS, "cells")):
        if count > limit:
            raise InputError(f"has more {what} than the limit of {limit:,}. Cut it to what the study needs.")


def too_deep() -> InputError:
    return InputError(f"is nested past the limit of {MAX_DEPTH} levels. Save it as CSV.")
