"""A list of JSON records as a table. Each row's line is the number of its record."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files.parsing.limits import MAX_DEPTH, check_size, too_deep
from microcosim.scenarios.files.parsing.text import Cells

_MOST_TITLES, _MOST_LABELS = 100, 20
_SITE = ("latitude", "longitude", "elevation", "utc_offset_seconds")
"""These become a row of names over a row of values, as in a weather CSV."""


class _Records(NamedTuple):
    records: list[dict[str, Any]]
    path: tuple[str, ...]
    """The keys that lead to them. An empty one stands for a place in a list."""
    beside: dict[str, str]
    """The plain values of the records that hold them."""


def json_records(text: str) -> Cells:
    """The longest list of records, and any like it. Plain values outside them become titles, which may give a unit."""
    check_size(text.count("{"), sum(map(text.count, ",[{")))
    if re.search(r"(energyrate|demand(rate)?)structure", text, re.I):
        raise InputError("is a tariff's record. Give it to a grid, as tariff: {file: NAME}, and see it with check.")
    document = _parsed(text)
    found = list(_lists_of_records(document, (), {}))
    if not found:
        raise InputError("holds JSON with no list of records, such as [{time: ..., kw: ...}]. Save it as CSV.")
    rows = _rows(found)
    names = list(dict.fromkeys(name for row in rows for name in row))
    check_size(len(rows), len(rows) * len(names))
    if not names:
        raise InputError("holds JSON records with no values.")
    facts = dict(islice(_flat(document, ""), _MOST_TITLES)) if isinstance(document, dict) else {}
    units = {key.partition("units.")[2]: unit for key, unit in facts.items() if unit}
    site = {key: facts.pop(key) for key in _SITE if key in facts} if "latitude" in facts else {}
    titles = [*map(list, facts.items()), *([list(site), list(site.values())] if site else [])]
    headings = [f"{name} ({units[name]})" if name and name in units else name for name in names]
    table = [*titles, headings, *([row.get(name, "") for name in names] for row in rows)]
    return Cells(table, [*[0] * (len(titles) + 1), *range(1, len(rows) + 1)], header=len(titles))


def _parsed(text: str) -> Any:
    """Numbers are kept as they are written. Documents that follow one another are taken as a list."""
    decoder, space = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str), re.compile(r"\s*")
    documents, place = [], 0
    try:
        while (place := space.match(text, place).end()) < len(text):  # type: ignore[union-attr]
            document, place = decoder.raw_decode(text, place)
            documents.append(document)
    except RecursionError:
        raise too_deep() from None
    except json.JSONDecodeError as error:
        cause = "It breaks off" if error.pos >= len(text.rstrip()) else error.msg
        raise InputError(f"is not valid JSON on line {error.lineno}: {cause}. Download it again, or mend it.") from None
    return documents[0] if len(documents) == 1 else documents


def _lists_of_records(value: Any, path: tuple[str, ...], beside: dict[str, str]) -> Iterator[_Records]:
    if len(path) > MAX_DEPTH:
        raise too_deep()
    if records := _as_records(value):
        yield _Records(records, path, beside)
    if isinstance(value, dict):
        beside = beside | _plain_values(value) if "" in path else beside
        items = [(key or " ", item) for key, item in value.items()]
    else:
        items = [("", item) for item in value] if isinstance(value, list) else []
    for key, item in items:
        if isinstance(item, dict | list):
            yield from _lists_of_records(item, (*path, key), beside)


def _plain_values(record: dict[str, Any]) -> dict[str, str]:
    has_lists = any(isinstance(item, dict | list) for item in record.values())
    return dict(islice(_flat(record, ""), _MOST_LABELS)) if has_lists else {}


def _is_plain_list(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and not any(isinstance(item, dict | list) for item in value)


def _as_records(value: Any) -> list[dict[str, Any]]:
    """Records as they are, rows such as [time, value], or columns such as {time: [...], value: [...]}."""
    if isinstance(value, list):
        if all(isinstance(item, dict) for item in value):
            return value
        if all(map(_is_plain_list, value)):
            return [{f"column {k}": cell for k, cell in enumerate(row, 1)} for row in value]
    elif isinstance(value, dict):
        columns = {key: item for key, item in value.items() if _is_plain_list(item)}
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
            return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return []


def _rows(found: list[_Records]) -> list[dict[str, str]]:
    """Several lists, as for each meter or each day, are joined. What stands beside a list labels its rows."""
    longest = max(found, key=lambda each: len(each.records))
    fields = set(longest.records[0])
    alike = [each for each in found if each.path == longest.path or set(each.records[0]) == fields]
    if not alike[1:]:
        return [dict(_flat(record, "")) for record in longest.records]
    check_size(count := sum(len(each.records) for each in alike), count * max(len(each.beside) for each in alike))
    by_name = any(each.path != longest.path for each in alike)
    rows = []
    for each in alike:
        labels = each.beside | ({"list": _printable(".".join(filter(None, each.path))[-100:])} if by_name else {})
        for record in each.records:
            own = dict(_flat(record, ""))
            rows.append(own | {f"list.{name}" if name in own else name: text for name, text in labels.items()})
    return rows


def _flat(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    """Nested records get dotted names. Lists are left out."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key[:100]}.")
        elif not isinstance(value, list):
            yield _printable(prefix + key[:100]), "" if value is None else _printable(str(value))


def _printable(text: str) -> str:
    """JSON can spell half of a character, which no file or terminal takes."""
    return (text if text.isascii() else text.encode(errors="replace").decode()).strip()
