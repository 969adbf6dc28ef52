"""Settings as a message offers them, so that they can be pasted into a study."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence

from microcosim.scenarios.files.parsing.numbers import MISSING
from microcosim.scenarios.files.parsing.table import TextTable
from microcosim.scenarios.files.spec import DataFile

_MOST_CHOICES = 8


def as_yaml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{as_yaml(key)}: {as_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    bare = isinstance(value, str) and re.fullmatch(r"(?!(true|false|null)$)[a-z/][\w./-]*( [\w./-]+)*", value, re.I)
    return str(value) if bare else json.dumps(value, ensure_ascii=False)


def choice_of_rows(table: TextTable, column: int, source: DataFile, groups: Sequence[tuple[str, ...]] = ()) -> str:
    """A `where` that picks by this column. It keeps what the source picks already, and names the other choices."""
    groups = groups or [(text,) for text in dict.fromkeys(table.cells[:, column]) if text.lower() not in MISSING]
    first, *others = (group if group[1:] else group[0] for group in groups)
    kept = {name: value for name, value in source.where.items() if table.find(name, "where") != column}
    more = ", ..." * (len(others) > _MOST_CHOICES)
    instead = f" (or {', '.join(map(as_yaml, others[:_MOST_CHOICES]))}{more})" * bool(others)
    return f"where: {as_yaml(kept | {table.called(column): first})}{instead}"
