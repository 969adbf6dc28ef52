"""The command line's arguments as studies, changes and points."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from microcosim.scenarios.errors import InputError, Problem
from microcosim.sim.study.load import load_study
from microcosim.sim.study.schema import Study
from microcosim.sim.study.yaml_text import pairs, parse, plain_value, read_text


def study_from(
    source: str, variant: str | None, settings: Sequence[str] | None, solver: str | None, allow_code: bool
) -> Study:
    changes = {path: parse(text, f"--set {path}")[0] for path, text in pairs(settings, "--set").items()}
    return load_study(source, variant, changes | ({"operator.solver": solver} if solver else {}), allow_code=allow_code)


def out_folder(out: Path | None, study: Study, suffix: str = "") -> Path:
    return out or Path("results", (re.sub(r"\W+", "-", study.name).strip("-").lower()[:80] or "study") + suffix)


def _axes(texts: Sequence[str] | None, option: str, form: str) -> dict[str, str]:
    by_path = pairs(texts, option, form)
    if len(by_path) < len(texts or ()):
        raise InputError(f"{option} names a path twice. Give it once, as {form}.")
    return by_path


def values_to_vary(texts: Sequence[str] | None) -> dict[str, list[object]]:
    listed = _axes(texts, "--vary", "PATH=V1,V2,...")
    return {path: parse(f"[{text}]", f"--vary {path}", commas_separate=True)[0] for path, text in listed.items()}


def ranges_to_sample(texts: Sequence[str] | None) -> dict[str, tuple[float, float]]:
    by_path = {}
    for path, text in _axes(texts, "--range", "PATH=LOW:HIGH").items():
        try:
            low, high = map(float, text.split(":"))
        except ValueError:
            raise InputError(f"--range {path}={text}: write it as PATH=LOW:HIGH.") from None
        by_path[path] = low, high
    return by_path


def points_from(file: Path) -> list[dict[str, object]]:
    """A YAML list of mappings, or a table with a path at the head of each column. An empty cell changes nothing."""
    text = read_text(file)
    if file.suffix.lower() in (".yaml", ".yml", ".json"):
        points = parse(text, file.name)[0]
        if not isinstance(points, list) or not all(isinstance(point, dict) for point in points):
            raise InputError(f"{file.name} must be a list of points, each like {{agents.battery.capacity_kwh: 100}}.")
        return points
    return _table_of_points(text, file.name)


def _table_rows(text: str, name: str) -> list[tuple[str, list[str]]]:
    """Each row's place and cells, from the header on."""
    lines = ["" if re.match(r'"?(#( |$)|sep=)', line) else line for line in re.split(r"\r\n?|\n", text)]
    first = _header_line(lines)
    delimiter = max(",;\t|", key=lines[first].count)
    reader = csv.reader((f"{line}\n" for line in lines[first:]), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(f"{name}:{first + reader.line_num}", [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(Problem(f"this is not a table: {error}.", place=name)) from None


def _header_line(lines: Sequence[str]) -> int:
    """The first line that holds a dotted path, so that a title may stand above it, or else the first with any text."""
    for number, line in enumerate(lines):
        if re.search(r'(^|[,;\t|])[ "]*[^\W\d][\w-]*\.\w', line):
            return number
    return next((number for number, line in enumerate(lines) if line.strip()), 0)


def _table_of_points(text: str, name: str) -> list[dict[str, object]]:
    (header_place, paths), *rows = _table_rows(text, name)
    if twice := [path for path in paths if path and paths.count(path) > 1]:
        raise InputError(Problem(f"the column {twice[0]} is there twice.", place=header_place))
    points = [point for place, cells in rows if cells != paths and (point := _row_as_point(paths, cells, place))]
    if not points:
        raise InputError(f"{name} has no points. Put a path at the head of each column, and a point in each row.")
    return points


def _row_as_point(paths: Sequence[str], cells: Sequence[str], place: str) -> dict[str, object]:
    if any(cell and not path for path, cell in list(zip_longest(paths, cells))[1:]):
        message = f"this row has {len(cells)} cells, more than the header names. Write numbers as 1234.5."
        raise InputError(Problem(message, place=place))
    return {path: _cell(cell, path, place) for path, cell in zip(paths, cells, strict=False) if path and cell}


def _cell(cell: str, path: str, place: str) -> object:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
        message = f"{cell} could have a decimal comma or a thousands separator. Write numbers as 1234.5."
        raise InputError(Problem(message, path, place))
    if re.fullmatch(r"#[A-Z/0]+[!?]?", cell):
        raise InputError(Problem(f"{cell} is a spreadsheet's error, not a value.", path, place))
    if cell[0] not in "[{'\"":
        return plain_value(cell.replace(",", ".") if re.fullmatch(r"[-+]?\d+,\d+( ?%)?", cell) else cell)
    try:
        return parse(cell, place)[0]
    except InputError as error:
        raise InputError(*(Problem(problem.message, path, place) for problem in error.problems)) from None
