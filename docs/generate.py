"""Write the reference pages from the models: `python docs/generate.py`. Edit the docstrings, not the pages."""

from __future__ import annotations

import inspect
import json
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from microcosim.agents import Asset, Policy, Rule, Strategy
from microcosim.agents.registry import Named
from microcosim.scenarios import FileSource, Outage, Profile, Series, SessionLog, WeatherSource
from microcosim.scenarios.series.field_types import measures_of
from microcosim.sim import Study

Model = type[BaseModel]
NOTICE = "<!-- Written by docs/generate.py from the models' docstrings. Edit those, and run it again. -->"
UNITS = {
    "om_per_year": "money/year",
    "_per_kw_year": "money/kW/year",
    "_per_kwh_year": "money/kWh/year",
    "om_per_kw_h": "money/kW/h",
    "_per_kw2_h": "money/kW²/h",
    "_per_kwh_h": "money/kWh/h",
    "co2_kg_per_kwh": "kg/kWh",
    "kg_per_kwh": "kg/kWh",
    "kwh_per_kw": "kWh/kW",
    "kwh_per_km": "kWh/km",
    "_kg_per_h": "kg/h",
    "_kg_per_unit": "kg/unit",
    "_kw_per_h": "kW/h",
    "self_discharge_per_h": "1/h",
    "_per_kwh": "money/kWh",
    "_per_kw": "money/kW",
    "_per_h": "money/h",
    "_cost": "money",
    "v_per_c": "V/°C",
    "a_per_c": "A/°C",
    "_per_c": "1/°C",
    "_w_m2": "W/m²",
    "_m3_s": "m³/s",
    "_m_s": "m/s",
    "_m3": "m³",
    "_kwh": "kWh",
    "_kw": "kW",
    "_kg": "kg",
    "_km": "km",
    "_deg": "°",
    "_m": "m",
    "_c": "°C",
    "_v": "V",
    "_a": "A",
}
"""By the end of a field's name. The first that fits holds."""
_OWN_UNITS = {"per_h": "per hour", "per_kwh": "per kWh", "per_kw": "per kW"}

ASSETS = """# Assets and rules

An agent is one of the kinds below, chosen by its `type`. Power into a bus is positive, and is the mean over a step.
A field that *varies* takes a number, a list, a file, a series or the name of a series; see
[the study's fields](study-fields.md). For a kind of your own, see [Extending](extending.md)."""

STUDY = """# The study's fields

The names are the same in a study file and in Python. A duration is written like `15min`, `36h` or `7d`. The agents'
fields and the operator's rules are in [Assets and rules](assets.md)."""


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for part in get_args(annotation):
        yield from _parts(part)


def _nested(field: FieldInfo) -> list[Model]:
    """The models that a field can hold. Those chosen by `type` and the forms of a series have places of their own."""
    found = [] if measures_of(field) else [part for part in _parts(field.annotation) if inspect.isclass(part)]
    return [part for part in found if issubclass(part, BaseModel) and not issubclass(part, Named)]


def _title(model: Model) -> str:
    return model.type_name() if issubclass(model, Named) and model is not Asset else model.__name__


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Named):
        return f"`{value.type_name()}`"
    if value in (None, (), "") or isinstance(value, BaseModel | dict):
        return ""
    if isinstance(value, float):
        return "`unlimited`" if math.isinf(value) else f"`{value:g}`"
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _text(docstring: str) -> str:
    """Each line that begins with a name in code starts a paragraph, as the docstrings' lists of cases do."""
    return re.sub(r"(?<=[.:)])\n(?=`)", "\n\n", inspect.cleandoc(docstring))


_MANY_ROWS = 5


class Page:
    """Each model is described once, and each field where it first appears."""

    def __init__(self, head: str, elsewhere: Iterable[Model] = ()) -> None:
        self.lines, self.elsewhere = [NOTICE, "", head, ""], set(elsewhere)
        self.done: list[Model] = []
        self.tables: dict[Model, list[str]] = {}

    def _link(self, model: Model) -> str:
        page = "study-fields.md" if model in self.elsewhere else ""
        return f"[{_title(model)}]({page}#{_title(model).lower()})"

    def _row(self, name: str, field: FieldInfo) -> str:
        if not field.description:
            raise ValueError(f"the field {name} has no docstring.")
        unit = _OWN_UNITS.get(name) or next((unit for end, unit in UNITS.items() if f"_{name}".endswith(end)), "")
        unit = ", ".join(filter(None, [unit, measures_of(field) and "varies"]))
        said = " ".join(field.description.split())
        words = [word for part in _parts(field.annotation) if get_origin(part) is Literal for word in get_args(part)]
        if len(words) > 1 and not all(f"`{word}`" in said for word in words):
            said += f" One of {', '.join(f'`{word}`' for word in words)}."
        if nested := _nested(field):
            said += f" See {', '.join(map(self._link, dict.fromkeys(nested)))}."
        cells = (f"`{field.alias or name}`", unit, _default(field), said.replace("|", "\\|"))
        return f"| {' | '.join(cells)} |"

    def _table(self, model: Model, rows: list[str]) -> None:
        """Rows that an earlier table has word for word are only named, if they are many."""
        like = max(self.tables, key=lambda earlier: len({*self.tables[earlier]} & {*rows}), default=model)
        if len(shared := [row for row in rows if row in self.tables.get(like, ())]) >= _MANY_ROWS:
            names = ", ".join(row.split()[1] for row in shared)
            rows = [row for row in rows if row not in shared]
            self.lines += [f"As in {self._link(like)}: {names}.", ""]
        self.tables[model] = rows
        if rows:
            self.lines += ["| Field | Unit | Default | Meaning |", "|---|---|---|---|", *rows, ""]

    def heading(self, title: str, models: Iterable[Model] = ()) -> None:
        self.lines += [f"## {title}", ""]
        if models := list(models):
            self.lines += [", ".join(map(self._link, models)) + ".", ""]
        for model in models:
            self.describe(model)

    def describe(self, model: Model, level: int = 3, text: str | None = None) -> None:
        if model in self.done or model in self.elsewhere:
            return
        base = next((base for base in model.__mro__ if base in self.done), None)
        self.done.append(model)
        self.lines += [f"{'#' * level} {_title(model)}", "", text or _text(model.__doc__ or ""), ""]
        fields = {
            name: field for name, field in model.model_fields.items() if not base or name not in base.model_fields
        }
        if base and base is not Asset:
            self.lines += [f"It has the fields of {self._link(base)}{', and these' if fields else ''}.", ""]
        rows = [self._row(*item) for item in sorted(fields.items(), key=lambda item: not item[1].is_required())]
        self._table(model, rows)
        for field in fields.values():
            for nested in _nested(field):
                self.describe(nested, min(level + 1, 4))


def _in_order(kinds: Iterable[type[Asset]]) -> list[type[Asset]]:
    """By name with `generator` first, and each after the kind that it extends."""
    kinds = list(kinds)
    return sorted(
        kinds, key=lambda kind: [(b.kind != "generator", b.kind) for b in reversed(kind.__mro__) if b in kinds]
    )


def pages() -> dict[str, str]:
    study = Page(STUDY)
    study.done.append(Series)  # it follows, under a heading of its own
    study.describe(Study, 2)
    study.done.remove(Series)
    study.heading("Policies", Policy.built_in().values())
    study.heading("Series and files", [Series, Profile, FileSource, WeatherSource, SessionLog])
    study.describe(Outage, 2)
    assets = Page(ASSETS, study.done)
    assets.describe(Asset, 2, "Every kind has these fields.")
    families = {
        "Loads": ("load",),
        "Renewables": ("renewable",),
        "Generators": ("generator",),
        "Stores": ("store",),
        "Grid, links and converters": ("grid", "link", "converter"),
    }
    for title, members in families.items():
        assets.heading(title, _in_order(kind for kind in Asset.built_in().values() if kind.family in members))
    assets.heading("Bidding strategies", Strategy.built_in().values())
    assets.heading("Operator rules", Rule.built_in().values())
    return {"assets.md": "\n".join(assets.lines), "study-fields.md": "\n".join(study.lines)}


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parent / name).write_text(text, "utf-8")
