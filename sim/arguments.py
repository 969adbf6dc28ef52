"""The command line's arguments as studies, changes and points."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from microcosim.scenarios.problems import InputError
from microcosim.sim.loading import load_study
from microcosim.sim.study import Study
from microcosim.sim.yaml_text import pairs, parse, read_text


def study_from(
    source: str, variant: str | None, settings: Sequence[str] | None, solver: str | None, allow_code: bool
) -> Study:
    changes = {path: parse(text, f"--set {path}")[0] for path, text in pairs(settings, "--set").items()}
    return load_study(source, variant, changes | ({"operator.solver": solver} if solver else {}), allow_code=allow_code)


def out_folder(out: Path | None, study: Study, suffix: str = "") -> Path:
    return out or Path("results", (re.sub(r"\W+", "-", study.name).strip("-").lower()[:80] or "study") + suffix)


def values_to_vary(texts: Sequence[str] | None) -> dict[str, list[Any]]:
    listed = pairs(texts, "--vary", "PATH=V1,V2,...")
    return {path: parse(f"[{re.sub(r', +', ',', text)}]", f"--vary {path}")[0] for path, text in listed.items()}


def ranges_to_sample(texts: Sequence[str] | None) -> dict[str, tuple[float, float]]:
    found = {}
    for path, text in pairs(texts, "--range", "PATH=LOW:HIGH").items():
        try:
            low, high = map(float, text.split(":"))
        except ValueError:
            raise InputError(f"--range {path}={text}: write it as PATH=LOW:HIGH.") from None
        found[path] = low, high
    return found


def points_from(file: Path) -> list[dict[str, Any]]:
    """A YAML list of mappings, or a table with a path at the head of each column. An empty cell changes nothing."""
    text = read_text(file)
    if file.suffix.lower() in (".yaml", ".yml", ".json"):
        points = parse(text, file.name)[0]
        if not isinstance(points, list) or not all(isinstance(point, dict) for point in points):
            raise InputError(f"{file.name} must be a list of points, each like {{agents.battery.capacity_kwh: 100}}.")
        return points
    lines = [line for line in text.splitlines() if line.strip()] or [""]
    header, *rows = list(csv.reader(lines, delimiter=max(",;\t", key=lines[0].count))) or [[]]
    paths, points = [name.strip() for name in header], []
    if len(set(paths)) < len(paths):
        raise InputError(f"{file.name} names a column twice.")
    for number, row in enumerate(rows, start=2):
        if len(row) != len(paths):
            raise InputError(f"{file.name}: row {number} has {len(row)} cells, and the header {len(paths)}.")
        points.append({path: parse(cell, file.name)[0] for path, cell in zip(paths, row, strict=True) if cell.strip()})
    return [point for point in points if point]
