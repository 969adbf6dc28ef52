"""The unit that a file gives a column, wherever it says so."""

from __future__ import annotations

import re

from microcosim.scenarios.files.formats import as_text, for_column
from microcosim.scenarios.files.parsing.numbers import MISSING
from microcosim.scenarios.files.parsing.table import TextTable
from microcosim.scenarios.files.publishers import find_format
from microcosim.scenarios.files.spec import DataFile
from microcosim.scenarios.files.units import (
    UNKNOWN,
    UnitOfMeasure,
    is_unit_heading,
    parse_unit,
    unit_in_name,
    unknown_unit_in,
)
from microcosim.scenarios.files.wording import choice_of_rows


def stated_unit(table: TextTable, column: int, source: DataFile) -> UnitOfMeasure | None:
    """The unit in the column's name, else in a legend or a column of units, else above the header."""
    name = table.names[column]
    named = unit_in_name(name)
    if named and named.measures != "money":
        return named
    if usual := for_column(find_format(table).units, name):
        return parse_unit(usual)
    if unit := _unit_in_legend(table, name):
        return unit
    if not named and (written := _text_in_unit_column(table, column, source)):
        return _known_or_not(written)
    return _unit_in_titles(table, name) or named or unknown_unit_in(name) or _unit_in_labels(table, source)


def _unit_in_labels(table: TextTable, source: DataFile) -> UnitOfMeasure | None:
    """From a column that says what each row measures, such as `Active import (kWh)`."""
    for k in range(len(table.names)):
        if (sample := table.sample(k)) and all(re.fullmatch(r"\D+[(\[][kM]?Wh?[)\]]", text) for text in sample):
            units = {unit.name: unit for text in dict.fromkeys(table.cells[:, k]) if (unit := unit_in_name(text))}
            if len(units) > 1:
                raise table.refuse(f"it mixes the units {', '.join(units)}. Set {choice_of_rows(table, k, source)}.")
            return next(iter(units.values()), None)
    return None


def _known_or_not(text: str) -> UnitOfMeasure:
    return parse_unit(text) or unit_in_name(text) or UnitOfMeasure(text[:40], UNKNOWN)


def _unit_in_legend(table: TextTable, name: str) -> UnitOfMeasure | None:
    """From a line above or below the table, such as `T2m: air temperature (degC)`."""
    for line in as_text(table.above + table.below).split("\n"):
        legend = re.match(rf"{re.escape(name)}[: ].*\(([^()]+)\)$", line)
        if legend and (unit := parse_unit(legend[1])):
            return unit
    return None


def _text_in_unit_column(table: TextTable, column: int, source: DataFile) -> str | None:
    """What a column of units says, unless it follows another column of numbers and so belongs to that one."""
    headed = [k for k, name in enumerate(table.names) if is_unit_heading(name) and not table.is_numeric(k)]
    own = [k for k in headed if k == column + 1] or [k for k in headed if not (k and table.is_numeric(k - 1))]
    for k in own:
        written = {text.casefold(): text for text in dict.fromkeys(table.cells[:, k]) if text.lower() not in MISSING}
        if len(written) > 1:
            units = list(written.values())
            raise table.refuse(f"it mixes the units {', '.join(units[:5])}. Set {choice_of_rows(table, k, source)}.")
        if written:
            return str(next(iter(written.values())))
    return None


def _unit_in_titles(table: TextTable, name: str) -> UnitOfMeasure | None:
    titled = re.findall(
        r"(?:(?:\bin|\bunits?:?|\buom:?|\beinheit:?) [(\[]?|[(\[])([^\s,;)\]]{2,}|(?-i:[WJ])\b)",
        as_text(table.above),
        re.I,
    )
    units = [unit for text in titled if (unit := parse_unit(text))]
    units += map(_known_or_not, _labelled(table.above, name))
    units = [unit for unit in units if unit.measures != "money"]
    units = [unit for unit in units if unit.measures != UNKNOWN] or units
    # Titles that name several units do not say which is this column's.
    if not all(unit.same_as(units[0]) for unit in units):
        return UnitOfMeasure(" or ".join(dict.fromkeys(unit.name for unit in units)), "something else")
    return units[0] if units else None


def _labelled(titles: list[list[str]], name: str) -> list[str]:
    """What stands under a heading such as Unit in a small table above the header, or else beside it."""
    found = []
    for row, below in zip(titles, [*titles[1:], []], strict=False):
        cells = [part.strip() for part in row[0].split(":", 1)] if sum(map(bool, row)) == 1 else row
        headed = [k for k, cell in enumerate(cells) if is_unit_heading(cell)]
        # Side by side, as in GHI Units and Temperature Units, each speaks of the column that it names.
        for k in [k for k in headed if cells[k].casefold().startswith(name.casefold())] if headed[1:] else headed:
            under, beside = "".join(below[k : k + 1]), "".join(cells[k + 1 : k + 2])
            is_a_pair = k == 0 and sum(map(bool, cells)) == 2
            found.append(beside if parse_unit(beside) or (is_a_pair and not parse_unit(under)) else under)
    return [text for text in found if text.lower() not in MISSING]
