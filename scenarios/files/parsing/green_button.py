"""Green Button XML (NAESB ESPI) as a table with a row for each reading."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field
from decimal import Decimal
from xml.parsers import expat

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files.parsing.limits import MAX_DEPTH, check_size, too_deep
from microcosim.scenarios.files.parsing.text import Cells

_UNITS = {"72": "Wh", "38": "W", "31": "J", "71": "VAh", "73": "varh", "61": "VA", "63": "var", "169": "therms"}
_UNITS |= {"42": "m3", "119": "ft3", "128": "gal", "29": "V", "5": "A"}
_FLOWS = {"1": "delivered", "19": "received", "4": "net", "20": "total"}
_OF_A_TYPE = ("uom", "powerOfTenMultiplier", "flowDirection", "intervalLength")
_OF_A_READING = ("start", "duration", "value")
_PIECE = 1 << 20


@dataclass
class _Entry:
    """One of the feed's entries."""

    own: list[str] = field(default_factory=list)
    """The addresses of itself and of its collection."""
    related: list[str] = field(default_factory=list)
    reading_type: dict[str, str] | None = None
    readings: list[tuple[int, str, str, str]] = field(default_factory=list)
    """Each one's line, start, duration and value."""


class _Feed:
    """Keeps only what is needed as the parser goes, so that a large file is never in memory as a tree."""

    def __init__(self) -> None:
        self.entries, self._path, self._text = [_Entry()], list[str](), list[str]()
        self._reading: dict[str, str] = {}
        self._elements = self._readings = 0
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._text.append, self._refuse_doctype

    def _refuse_doctype(self, name: str, *_: object) -> None:
        """Entities can be declared only there, so none is ever expanded."""
        if name.lower() == "html":
            raise InputError("holds HTML, not a table. Download it again, or save it as CSV.")
        raise InputError("declares a DOCTYPE, whose entities are not expanded. Remove that, or save it as CSV.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._path.append(name := tag.rpartition(":")[2])
        self._text.clear()
        self._elements += 1 + len(attributes)
        self._readings += name in ("IntervalReading", "entry")
        check_size(self._readings, self._elements)
        if len(self._path) > MAX_DEPTH:
            raise too_deep()
        entry = self.entries[-1]
        if name == "entry":
            self.entries.append(_Entry())
        elif name == "link" and (address := attributes.get("href", "").rstrip("/")):
            (entry.related if attributes.get("rel") == "related" else entry.own).append(address)
        elif name == "ReadingType":
            entry.reading_type = {}
        elif name == "IntervalReading":
            self._reading = {}

    def _end(self, _: str) -> None:
        name, text, entry = self._path.pop(), "".join(self._text).strip()[:100], self.entries[-1]
        self._text.clear()
        if name == "IntervalReading":
            start, duration, value = (self._reading.get(key, "") for key in _OF_A_READING)
            entry.readings.append((self.parser.CurrentLineNumber, start, duration, value))
        elif name in _OF_A_READING and "IntervalReading" in self._path:
            self._reading[name] = text
        elif name in _OF_A_TYPE and self._path[-1:] == ["ReadingType"] and entry.reading_type is not None:
            entry.reading_type[name] = text


def green_button(text: str) -> Cells:
    feed = _Feed()
    try:
        for first in range(len(text) - len(text.lstrip()), len(text), _PIECE):
            feed.parser.Parse(text[first : first + _PIECE].encode(errors="replace"), False)
        feed.parser.Parse(b"", True)
    except expat.ExpatError as error:
        if "IntervalReading" in text:
            raise InputError(f"is not valid XML: {error}. Download it again, or mend it.") from None
    if not any(entry.readings for entry in feed.entries):
        raise InputError("holds HTML or XML with no Green Button readings. Download or save it as CSV.")
    rows, lines = [["Green Button XML"], ["start", "end", "channel", "value", "unit"]], [0, 0]
    types, channels = _Types(feed.entries), dict[tuple[int, int], str]()
    for entry in (entry for entry in feed.entries if entry.readings):
        owner, kind = types.of(entry)
        flow = _FLOWS.get(kind.get("flowDirection", "1"), "other")
        if (key := (id(owner), id(kind))) not in channels:
            alike = sum(name.startswith(flow) for name in channels.values())
            channels[key] = f"{flow} {alike + 1}" if alike else flow
        unit = _UNITS.get(kind.get("uom", ""), f"uom {kind.get('uom', 'missing')}")
        for line, *reading in entry.readings:
            start, end, value = _reading(line, kind, *reading)
            rows.append([start, end, channels[key], value, unit])
            lines.append(line)
    return Cells(rows, lines, header=1)


class _Types:
    """A block of readings belongs to a MeterReading, which links to the ReadingType that gives its unit."""

    def __init__(self, entries: list[_Entry]) -> None:
        typed = [(entry, entry.reading_type) for entry in entries if entry.reading_type is not None]
        self._all = [kind for _, kind in typed]
        by_address = {address: kind for entry, kind in typed for address in entry.own}
        self._owners: dict[str, tuple[_Entry | None, dict[str, str]]] = {}
        for entry in entries:
            if kind := next((by_address[link] for link in entry.related if link in by_address), None):
                self._owners |= {link: (entry, kind) for link in entry.related if link not in by_address}
                self._owners |= {f"{link}/IntervalBlock": (entry, kind) for link in entry.own}

    def of(self, block: _Entry) -> tuple[_Entry | None, dict[str, str]]:
        for address in (*block.own, *(address.rpartition("/")[0] for address in block.own)):
            if address in self._owners:
                return self._owners[address]
        if not self._all or any(kind != self._all[0] for kind in self._all[1:100]):
            line = block.readings[0][0]
            raise InputError(f"does not say which ReadingType, and so which unit, line {line} has. Download it as CSV.")
        return None, self._all[0]


def _reading(line: int, kind: dict[str, str], start: str, duration: str, value: str) -> tuple[str, str, str]:
    try:
        begins = dt.datetime.fromtimestamp(int(float(start)), dt.UTC)
        ends = begins + dt.timedelta(seconds=int(float(duration or kind["intervalLength"])))
        power = int(kind.get("powerOfTenMultiplier") or 0)
        if abs(power) > 12 or ends <= begins:
            raise ValueError
        scaled = repr(float(Decimal(value).scaleb(power))) if value else ""
    except (ValueError, ArithmeticError, KeyError, OSError):
        raise InputError(f"has a reading on line {line} whose time, length or value cannot be read. Mend it.") from None
    return f"{begins:%Y-%m-%d %H:%M:%S}Z", f"{ends:%Y-%m-%d %H:%M:%S}Z", scaled
