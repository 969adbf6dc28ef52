"""Units as headers and people write them, and their conversion to those of a study."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.spec import Array, Quantity


@dataclass(frozen=True)
class UnitOfMeasure:
    """A value is `factor * written + shift`; an amount `per_interval` is then divided by the interval's hours."""

    name: str
    measures: str
    factor: float = 1.0
    shift: float = 0.0
    per_interval: bool = False

    def convert(self, written: Array, hours: Array) -> Array:
        values = written * self.factor + self.shift
        return values / hours if self.per_interval else values

    def same_as(self, other: UnitOfMeasure) -> bool:
        return all(getattr(self, key) == getattr(other, key) for key in ("measures", "factor", "shift", "per_interval"))


_KILO = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
_UNITS = [
    *(UnitOfMeasure(f"{prefix}W", "power", factor) for prefix, factor in _KILO.items()),
    *(UnitOfMeasure(f"{prefix}Wh", "power", factor, per_interval=True) for prefix, factor in _KILO.items()),
    *(UnitOfMeasure(f"{prefix}Wh/day", "power", factor / 24) for prefix, factor in _KILO.items()),
    *(UnitOfMeasure(f"{prefix}J", "power", factor / 3600, per_interval=True) for prefix, factor in _KILO.items()),
    UnitOfMeasure("W/m2", "irradiance"),
    UnitOfMeasure("kW/m2", "irradiance", 1e3),
    UnitOfMeasure("Wh/m2", "irradiance", per_interval=True),
    UnitOfMeasure("kWh/m2", "irradiance", 1e3, per_interval=True),
    UnitOfMeasure("J/m2", "irradiance", 1 / 3600, per_interval=True),
    UnitOfMeasure("kJ/m2", "irradiance", 1e3 / 3600, per_interval=True),
    UnitOfMeasure("MJ/m2", "irradiance", 1e6 / 3600, per_interval=True),
    UnitOfMeasure("J/cm2", "irradiance", 1e4 / 3600, per_interval=True),
    UnitOfMeasure("kWh/m2/day", "irradiance", 1e3 / 24),
    UnitOfMeasure("MJ/m2/day", "irradiance", 1e6 / 86400),
    UnitOfMeasure("MJ/m2/h", "irradiance", 1e6 / 3600),
    UnitOfMeasure("m/s", "speed"),
    UnitOfMeasure("km/h", "speed", 1 / 3.6),
    UnitOfMeasure("mph", "speed", 0.44704),
    UnitOfMeasure("knots", "speed", 1852 / 3600),
    UnitOfMeasure("degC", "temperature"),
    UnitOfMeasure("degF", "temperature", 5 / 9, -160 / 9),
    UnitOfMeasure("K", "temperature", 1.0, -273.15),
    *(
        UnitOfMeasure(name, "something else")
        for name in ("%", "kVA", "MVA", "kVAh", "kvar", "Mvar", "kvarh", "A", "V", "kV")
    ),
    *(
        UnitOfMeasure(name, "something else")
        for name in ("therms", "m3", "ft3", "CCF", "Btu", "kBtu", "MMBtu", "Btu/h", "kcal", "hp", "hPa", "mm")
    ),
]
_KNOWN = {unit.name.lower(): unit for unit in _UNITS}
_SPELLINGS = {
    r"kilo(?=watt|joule)": "k",
    r"mega(?=watt|joule)": "m",
    r"watts?-?hours?|w-?hrs?|w-h": "wh",
    r"watts?": "w",
    r"joules?": "j",
    r"^([kmg]?w)(h/h|e|el|th|ac|dc)$": r"\1",
    r"^([kmg]?wh?)(/kwp|/interval|/?(15|30)min|/hh|el|th)$": r"\1",
    r"/d$": "/day",
    r"[./]?m-2$": "/m2",
    r"^m[./]?s-1$|^mps$|^m/sec$": "m/s",
    r"^kmh$|^kph$": "km/h",
    r"^mp/h$": "mph",
    r"^(kn|kts?|knot)$": "knots",
    r"^mj/hr$|^mj/m2/hr$": "mj/m2/h",
    r"^(°|o|deg|degrees?)?/?(c|celsius)$": "degc",
    r"^(°|o|deg|degrees?)?/?(f|fahrenheit)$": "degf",
    r"^kelvin$": "k",
}
_CENTS = r"c|ct|cts|cents?|¢|p|pence|øre|öre|ore|rp|snt|gr|(?:eur|euro|€|us)-?(?:ct|cents?)|c€|c\$"
_MONEY = r"[a-z]{0,2}[$€£¥₹]|euros?|eur|usd|gbp|nok|sek|dkk|chf|pln|czk|huf|ron|bgn|cad|aud|nzd|jpy|inr|zar|brl|kr|zł"
_UNIT_WORDS = re.compile(
    r"(\w+ )?(units?|uom|unit[éeà]s?|unidade?|(ma(ß|ss))?einheit|eenheid|enhe[dt]|yksikkö|jednostka)"
    r"( of measure(ment)?)?",
    re.I,
)
_LABELS = re.compile(
    r"avg|ave|average|mean|median|min|max|peak|sum|total|net|gross|actual|real|forecast|estimated?|measured|metered|raw"
    r"|hourly|daily|monthly|timestep|ac|dc|in|out|import|export|delivered|received|local|base|l[123]|buy|sell|old|new",
    re.I,
)
_RATE = re.compile(r"/|\bper\b|\bin\b")
UNKNOWN = "an unknown unit"
EXAMPLES = {
    "power": "W, kW, MW, or Wh, kWh, MWh, J, MJ per interval",
    "price": "EUR/kWh, EUR/MWh, ct/kWh, in any currency",
    "irradiance": "W/m2, kW/m2, or Wh/m2, kWh/m2, MJ/m2 per interval",
    "speed": "m/s, km/h, mph, knots",
    "temperature": "degC, degF, K",
}


def parse_unit(text: str) -> UnitOfMeasure | None:
    """The unit that the whole of `text` names, if any."""
    key = unicodedata.normalize("NFKC", text).lower().strip(" []()")
    key = re.sub(r"[\s^*]", "", re.sub(r"(^|[\s_])per[\s_]|_", "/", key))
    for pattern, spelling in _SPELLINGS.items():
        key = re.sub(pattern, spelling, key)
    if key in _KNOWN:
        return _KNOWN[key]
    if price := re.fullmatch(r"([^\d/]{0,9})/([km])wh", key):
        cents = 100 if re.fullmatch(_CENTS, price[1]) else 1
        if cents == 100 or re.fullmatch(rf"{_MONEY}|currency|price|cost|[a-z]{{3}}|\W?", price[1]):
            return UnitOfMeasure(text.strip(), "price", 1 / (cents * (1000 if price[2] == "m" else 1)))
    return UnitOfMeasure(text.strip(), "money") if re.fullmatch(f"{_MONEY}|ct|cents?|øre|öre", key) else None


def named_unit(text: str) -> UnitOfMeasure:
    unit = parse_unit(text)
    if unit is None:
        raise InputError(f"{text} is not a known unit. Known: {'; '.join(EXAMPLES.values())}.")
    return unit


def unit_in_name(name: str) -> UnitOfMeasure | None:
    """The unit in a header such as `Load (MW)`, `wind_kw` or `Price in EUR/MWh`."""
    if unit := _unit_in_brackets(name):
        return unit
    if rate := re.search(r"(?<![a-z])[kmg]?wh[ _]per[ _](day|week|month|year)", name, re.I):
        return parse_unit(rate[0]) or UnitOfMeasure(rate[0], "something else")
    if unit := _unit_in_words(name):
        return unit
    if slashed := re.search(r"/\s*([kM]?Wh?)$", name):
        return parse_unit(f"/{slashed[1]}" if re.search("pri[cs]|preis|cost", name, re.I) else slashed[1])
    # An unknown unit of power or energy is returned too, so that the column is refused and not read as kW.
    unknown = re.search(r"[^\s(\[_]*(?<![^\W_])(?:[kKMGT]W|k?Wh|MWh|[kM]J)h?(?![a-z])[^\s)\]]*", name)
    return UnitOfMeasure(unknown[0], "something else") if unknown else None


def _unit_in_brackets(name: str) -> UnitOfMeasure | None:
    for inside in reversed(re.findall(r"[(\[]([^()\[\]]+)[)\]]", name)):
        # A single letter in brackets is as often a label, as in G(h) or Meter (A), as it is a unit.
        is_meant = len(inside) > 1 or inside in "WwJ%$€£" or f"[{inside}]" in name or _is_temperature(name)
        if (unit := parse_unit(inside)) and is_meant:
            return unit
        if (multiple := re.fullmatch(r"(?:x ?)?(?:1[,. ]?0+|000s?|10\^-?\d) ?(\D+)", inside)) and parse_unit(
            multiple[1]
        ):
            return UnitOfMeasure(inside, UNKNOWN)
    return None


def unknown_unit_in(name: str) -> UnitOfMeasure | None:
    """What a heading has in brackets, unless that is plainly a label. A study must then say what the unit is."""
    for space, mark, inside in re.findall(r"(\s?)([(\[])([^()\[\]]+)[)\]]", name):
        words = inside.split()
        is_label = not words or inside[0].isdigit() or _LABELS.fullmatch(inside.strip())
        is_index, is_phrase = len(inside) == 1 and not space, len(words) > 1 and not _RATE.search(inside)
        is_currency = (unit := parse_unit(inside)) and unit.measures == "money"
        if not (is_label or is_currency or (mark == "(" and (is_index or is_phrase))):
            return UnitOfMeasure(inside, UNKNOWN)
    return None


def is_unit_heading(text: str) -> bool:
    return bool(_UNIT_WORDS.fullmatch(text.strip(" :")))


def _unit_in_words(name: str) -> UnitOfMeasure | None:
    """The longest run of up to three words that names a unit. Of equally long runs, the last is taken."""
    words = [
        word
        for word in re.split(
            r"[\s_:,()\[\]]+|(?<=[a-z]{2})(?=[kM]Wh?$)|(?<=[Ww]h)(?=[A-Z][a-z])|[-.](?=[kKmM][wW])", name
        )
        if word
    ]
    words = words[-12:]
    for size in (3, 2, 1):
        for first in range(len(words) - size, -1, -1):
            run = words[first : first + size]
            unit = parse_unit("_".join(run))
            if unit and _is_meant_as_unit(unit, run, name, in_the_middle=0 < first < len(words) - size):
                return unit
    return None


def _is_meant_as_unit(unit: UnitOfMeasure, words: list[str], name: str, in_the_middle: bool) -> bool:
    """Whether these words of a header, which can be read as `unit`, give the unit of its column."""
    text = "_".join(words)
    if len(words) > 1 and unit.measures == "price" and not _is_price(words[0]):
        return False
    # In "PV 2 MW plant" the unit belongs to the plant's size.
    if in_the_middle and re.search(rf"\d {re.escape(text)} [a-z]", name):
        return False
    if unit.measures == "temperature":
        return _is_temperature(name) or "°" in text
    return len(text) > 1 or bool(re.search(r"(^|_|\bin |, ?|/ )w$", name, re.I))


def _is_temperature(name: str) -> bool:
    return bool(re.search(r"temp|bulb|t2m|^t(_|\b)", name, re.I))


def _is_price(word: str) -> bool:
    return bool(re.fullmatch(f"{_MONEY}|{_CENTS}|price|cost|per", word.lower()))


def choose_unit(
    stated: UnitOfMeasure | None, given: str | None, quantity: Quantity, what: str
) -> tuple[UnitOfMeasure, list[str]]:
    """The unit to read in, from the one the file `stated` and the one the study has `given`, with any notes."""
    unit = named_unit(given) if given else stated
    if quantity == "number" or unit is None:
        return UnitOfMeasure("", quantity), []
    if unit.measures == UNKNOWN:
        raise InputError(
            f"{what} says {unit.name}, which is not a known unit. Set unit to one of: {EXAMPLES[quantity]}."
        )
    if unit.measures != quantity:
        remedy = "Change unit." if given else "Choose another column, or set unit if this one does hold one of those."
        raise InputError(f"{what} is in {unit.name}, which does not suit {quantity} ({EXAMPLES[quantity]}). {remedy}")
    if stated and stated.measures not in ("money", UNKNOWN) and not stated.same_as(unit):
        return unit, [f"{what} is read in {unit.name}, as unit says, although the file says {stated.name}."]
    return unit, []


def step_seconds(text: str) -> int:
    """`15min` or `1 hour` in seconds."""
    found = re.fullmatch(r"(\d+\.?\d*)\s*(s|sec|second|min|minute|h|hr|hour|d|day)s?", text.strip().lower())
    seconds = float(found[1]) * {"s": 1, "m": 60, "h": 3600, "d": 86400}[found[2][0]] if found else 0
    if not 1 <= seconds <= 366 * 86400:
        raise InputError(f"{text} is not a step. Write it like 15min or 1h.")
    return round(seconds)
