"""A list of JSON records as a table. Each row's line is the number of its record."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files.parsing.limits import MAX_DEPTH, check_size, too_deep
from microcosim.scenarios.files.parsing.text import Cells

_MOST_TITLES = 100


def json_records(text: str) -> Cells:
    """The longest list of records in the document. Plain values outside it become titles, which may give a unit."""
    check_size(text.count("{"), sum(map(text.count, ",[{")))
    if re.search(r"(energyrate|demand(rate)?)structure", text, re.I):
        raise InputError("is a tariff's record. Give it to a grid, as tariff: {file: NAME}, and see it with check.")
    document = _parsed(text)
    records: list[Any] = max(_lists_of_records(document, 0), key=len, default=[])
    if not records:
        raise InputError("holds JSON with no list of records, such as [{time: ..., kw: ...}]. Save it as CSV.")
    rows = [dict(_flat(record, "")) for record in records]
    names = list(dict.fromkeys(name for row in rows for name in row))
    check_size(len(rows), len(rows) * len(names))
    if not names:
        raise InputError("holds JSON records with no values.")
    titles = [[name, value] for name, value in _flat(document, "")][:_MOST_TITLES] if isinstance(document, dict) else []
    table = [*titles, names, *([row.get(name, "") for name in names] for row in rows)]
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


def _lists_of_records(value: Any, depth: int) -> Iterator[list[Any]]:
    if depth > MAX_DEPTH:
        raise too_deep()
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        yield value
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        if isinstance(item, dict | list):
            yield from _lists_of_records(item, depth + 1)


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
