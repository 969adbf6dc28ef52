"""A point in time as people type it."""

from __future__ import annotations

import datetime as dt
from typing import Annotated

from pydantic import BeforeValidator


def _as_moment(value: object) -> dt.datetime:
    if isinstance(value, dt.date | str):
        try:
            return dt.datetime.fromisoformat(str(value).strip())
        except ValueError:
            pass
    raise ValueError(f"{value} is not a time. Write it like 2026-06-01 or 2026-06-01 14:30.")


Moment = Annotated[dt.datetime, BeforeValidator(_as_moment)]
"""Local time, unless it carries an offset."""
