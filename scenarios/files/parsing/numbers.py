"""Numbers as each country writes them. What is missing becomes NaN, never zero."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microcosim.scenarios.spec import Array

Texts = NDArray[np.object_]

MISSING = frozenset({"", "-", "--", "---", "\u2013", "\u2014", "?", ".", "nan", "nat", "na", "n/a", "n/e", "n.a."})
MISSING |= {"<na>", "null", "none", "missing", "#n/a", "#nv", "#value!", "#div/0!", "#ref!", "unavailable", "unknown"}
LONGEST_CELL = 100
"""Nothing longer is a number or a stamp, and matching it could take very long."""
SENTINELS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -9900.0)

_FORMS = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}}(?=\.)|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_PLAIN = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "} | dict.fromkeys("$€£¥")
)


class BadCell(ValueError):
    """The cell in row `row` of a column cannot be read."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def _bare(text: str) -> str:
    """Without a currency sign, and with an accountant's (5) or 5- as -5."""
    text = text.translate(_SIGNS).strip().lstrip("'")
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    return "-" + text[:-1] if text.endswith("-") else text


def to_number(text: str, mark: str) -> float | None:
    """The finite number that `text` is with the decimal `mark`, if it is one."""
    if len(text) > LONGEST_CELL:
        return None
    if mark == "," or not _PLAIN.fullmatch(text):
        text = _bare(text)
        if not _FORMS[mark].fullmatch(text):
            return None
        text = re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", ".")
    value = float(text)
    return value if abs(value) < 1e100 else None


def is_number(text: str) -> bool:
    return to_number(text, ".") is not None or to_number(text, ",") is not None


def find_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark shown by the first cell that can be read in only one way."""
    for text in texts:
        if "," in text or "." in text:
            fitting = [mark for mark in ".," if to_number(text, mark) is not None]
            if len(fitting) == 1:
                return fitting[0]
    return None


def parse_numbers(
    texts: Texts,
    mark: str | None = None,
    *,
    neighbours: Iterable[str] = (),
    separator: str = ",",
    missing: Iterable[str] = (),
    usual: str | None = None,
) -> Array:
    """A column's values. Where it does not show its own decimal mark, cells of its `neighbours` may."""
    codes, distinct = pd.factorize(texts)
    absent = MISSING | {text.lower() for text in missing}
    present = [text for text in distinct if text.lower() not in absent]
    mark = mark or find_mark(present)
    if not mark and (ambiguous := _first_with_mark(present)):
        mark = _infer_mark(ambiguous, present, neighbours, separator) or usual
        if mark is None:
            message = f'{ambiguous} may have a decimal mark or a thousands separator. Set decimal: "," or decimal: ".".'
            raise BadCell(int(np.argmax(texts == ambiguous)), message)
    values = np.full(len(distinct), np.nan)
    for k, text in enumerate(distinct):
        if text.lower() not in absent:
            value = to_number(text, mark or ".")
            if value is None:
                raise BadCell(int(np.argmax(codes == k)), _not_a_number(text, mark))
            values[k] = value
    marks = [value for text in missing if (value := to_number(text, ".")) is not None]
    values[np.isin(values, [*SENTINELS, *marks])] = np.nan
    return values[codes]


def _first_with_mark(texts: Iterable[str]) -> str | None:
    return next((text for text in texts if ("," in text or "." in text) and is_number(text)), None)


def _infer_mark(ambiguous: str, column: list[str], neighbours: Iterable[str], separator: str) -> str | None:
    """The decimal mark of a column in which every number, like `ambiguous`, can be read in two ways."""
    # 1.234 is a decimal, unless semicolons between the columns or a 987 beside it suggest that it is 1234.
    likely_point = "." in ambiguous and separator != ";" and not (separator and any(map(_is_hundreds, column)))
    if likely_point and separator in ("", ","):
        return "."
    return find_mark(neighbours) or ("." if likely_point else None)


def _is_hundreds(text: str) -> bool:
    return bool(re.fullmatch(r"-?[1-9]\d\d", text))


def _not_a_number(text: str, mark: str | None) -> str:
    if is_number(text):
        return f'{text} does not fit the decimal mark "{mark}" of the other numbers. Mend it, or set decimal.'
    return f'"{text[:40]}" is not a number. Mend it, or list it under missing if it marks a gap.'
