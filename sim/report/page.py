"""A result as one page that needs no other file and no network."""

from __future__ import annotations

from functools import cache
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template

from microcosim.sim.report import comparison_page, run_page, sizing_page, sweep_page
from microcosim.sim.report.figures import as_json
from microcosim.sim.report.parts import Content
from microcosim.sim.results.result import AnyResult, Comparison, Result, SizingResult
from microcosim.sim.study.yaml_text import as_yaml

_MOST_VALUES = 400


@cache
def _template() -> Template:
    package = files("microcosim.sim.report")
    fixed = {
        "style": (package / "page.css").read_text("utf-8"),
        "script": (package / "page.js").read_text("utf-8"),
        "plotly": (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
        "as_json": as_json,
    }
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.from_string((package / "page.html.j2").read_text("utf-8"), fixed)


def _abridged(value: object) -> object:
    """A year of values typed into a study would take longer to write than all the rest."""
    if isinstance(value, dict):
        return {key: _abridged(item) for key, item in value.items()}
    if isinstance(value, list):
        return f"({len(value):,} values, in study.yaml)" if len(value) > _MOST_VALUES else list(map(_abridged, value))
    return value


def content_of(result: AnyResult) -> Content:
    if isinstance(result, Result):
        return run_page.content(result)
    if isinstance(result, SizingResult):
        return sizing_page.content(result)
    return comparison_page.content(result) if isinstance(result, Comparison) else sweep_page.content(result)


def page(result: AnyResult) -> str:
    content = content_of(result)
    return _template().render(
        summary=result.summary,
        description=result.study.get("description"),
        content=content,
        assumptions=result.assumptions,
        sections=[section for section in content.sections if section.parts],
        study=as_yaml({key: _abridged(value) for key, value in result.study.items()}),
    )
