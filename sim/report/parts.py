"""What a page is made of. All text here is plain, and the template escapes it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from microcosim.sim.report.figures import Figure
from microcosim.sim.results.answers import amount, shown


class Card(NamedTuple):
    title: str
    value: str
    unit: str = ""
    below: str = ""
    more: str = ""


@dataclass
class PageTable:
    kind: ClassVar[str] = "table"
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int] = (0,)
    """The columns that hold no numbers."""
    folded: str = ""
    """What to call it, if it starts closed."""

    def __bool__(self) -> bool:
        return bool(self.rows)


class Chart:
    """One figure, or several to choose from. Those that are None are left out."""

    kind = "chart"

    def __init__(self, views: Mapping[str, Figure | None] | Figure | None, half: bool = False) -> None:
        named = views if views is not None and not isinstance(views.get("data"), list) else {"": views}
        self.views: dict[str, Any] = {name: figure for name, figure in named.items() if figure is not None}
        self.half = half

    def __bool__(self) -> bool:
        return bool(self.views)


class Section:
    """One with no parts is left out. A string is a paragraph."""

    def __init__(self, title: str, note: str, *parts: Chart | PageTable | str | None) -> None:
        self.title, self.note, self.parts = title, note, [part for part in parts if part]


@dataclass
class Content:
    subtitle: str
    cards: list[Card]
    note: str
    sections: list[Section]
    facts: dict[str, str]
    """What reproduces the result, beside the study and the versions."""
    findings: list[str] = field(default_factory=list)


def card(title: str, estimate: Mapping[str, float], unit: str = "", key: str = "") -> Card:
    mean, _, interval = shown(estimate, key).partition(" (")
    label = "95% bound" if interval.startswith("at most") else "95% interval"
    return Card(title, mean, unit, f"{label}: {interval[:-1]}" if interval else "")


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def period(study: Mapping[str, Any]) -> str:
    time = study["time"]
    start = str(time["start"]).replace("T", " ").removesuffix(":00").removesuffix(" 00:00")
    return f"{time['duration']} from {start} in steps of {time.get('step', '1h')}"


def store_values(summaries: Iterable[Mapping[str, Any]]) -> str:
    """The value_per_kwh behind adjusted_cost."""
    stores: dict[str, dict[str, None]] = {}
    for summary in summaries:
        for name, value in summary["value_per_kwh"].items():
            stores.setdefault(amount(value), {})[name] = None
    phrases = [
        f"{value} for {', '.join(names) if len(names) <= 6 else counted(len(names), 'store')}"
        for value, names in stores.items()
    ]
    return (
        f"The adjusted cost counts lost load, and each kWh by which a store ends lower, at {'; '.join(phrases)}."
        if phrases
        else ""
    )
