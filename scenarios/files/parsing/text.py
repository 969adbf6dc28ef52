"""From the bytes of a text file to rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from microcosim.scenarios.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ONE_NUMBER = re.compile(r"[-+]?[\d.\s']*\d(,\d+|(,\d{3})+\.\d+)?([eE][-+]?\d+)?")
_QUOTED = re.compile(r'"[^"]*"')
_BEFORE_TIME = re.compile(r"(?<=\d) (?=\d{1,2}:\d\d)")


@dataclass(frozen=True)
class Cells:
    """The rows that are not blank, each with its line. `separator` is empty where cells have types of their own."""

    rows: list[list[str]]
    lines: list[int]
    separator: str = ""
    header: int | None = None
    """Its row, where the format settles that. All rows below it are then data."""
    units: Mapping[int, str] = field(default_factory=dict)
    """By column, a unit that stood inside its cells."""


def decode(data: bytes, encoding: str | None = None) -> str:
    """The file's text. A wrong guess at the code page can spoil only names, since digits are the same in all."""
    encoding = encoding or next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding} is not an encoding. Write it like cp1252 or utf-16.") from None
    except ValueError:
        if encoding:
            raise InputError(f"is not valid {encoding} text. Save it again as UTF-8, or set encoding.") from None
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("is not a text table, an xlsx workbook or a Parquet file. Save it as CSV.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def find_separator(text: str) -> str:
    """The separator of the lines that hold numbers. A newline means that there is one column."""
    lines, data = _sample_lines(text)

    def in_most_lines(test: Callable[[str], bool]) -> bool:
        return sum(map(test, data)) > len(data) / 2

    if in_most_lines(lambda line: "\t" in line):
        return "\t"
    if in_most_lines(lambda line: ";" in line):
        return ";"
    # A bar also stands within names, such as BZN|NL, so it must be at least as common as the comma.
    if in_most_lines(lambda line: line.count("|") >= max(1, line.count(","))):
        return "|"
    numbers = [line for line in lines if _ONE_NUMBER.fullmatch(line) and not re.search(r"\s(?!\d{3}(?![\d]))", line)]
    if len(numbers) > 0.8 * len(data) and not _has_two_columns(lines, numbers):
        return "\n"
    # As in "12:00 3,5". In "12:00 -0700,5" the comma follows an offset.
    decimal_commas = all(re.search(r":\d\d +(?!-(0\d|1[0-2])[03]0,)-?\d+,\d+", line) for line in data)
    if in_most_lines(lambda line: "," in line) and not decimal_commas:
        return ","
    return " " if in_most_lines(lambda line: " " in _BEFORE_TIME.sub("", line)) else ","


def _sample_lines(text: str) -> tuple[list[str], list[str]]:
    """The first lines with quoted cells masked, and those of them that have enough digits to be data."""
    head = [line.strip(" ") for line in text[:200_000].split("\n")[:400] if line.strip() and not line.startswith("#")]
    # The mask keeps a quotation mark beside other cells, or two quoted cells would read as the number 0,0.
    lines = ["0" if _QUOTED.fullmatch(line) else _QUOTED.sub('0"', line[:2000]) for line in head]
    data = [line for line in lines if len(re.findall(r"\d", line)) > len(re.findall(r"[^\W\d]", line)) / 4]
    return lines, data or lines


def _has_two_columns(lines: list[str], numbers: list[str]) -> bool:
    """Whether lines such as `3,25` are a counter and a value rather than one number."""
    mark = "," if any("," in line for line in numbers) else " "
    if not all(mark in line for line in numbers):
        return False
    above = lines[: lines.index(numbers[0])]
    firsts = [line.partition(mark)[0] for line in numbers[:24]]
    counted = any(firsts == [str(start + k) for k in range(len(firsts))] for start in (0, 1))
    is_unix_time = all(re.fullmatch(r"1\d{9}(\d{3})?", first) for first in firsts) and firsts == sorted(set(firsts))
    return counted or is_unix_time or bool(mark == "," and above and re.search(r",\S", above[-1]))


def split_text(text: str, separator: str) -> Cells:
    if separator == " ":
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator.replace("\n", "\x1f"), skipinitialspace=separator != " ")
    rows, lines, line = [], [], 1
    try:
        for row in reader:
            if reader.line_num - line > 20:
                raise csv.Error
            cells = [cell.strip() for cell in row]
            if any(cells):
                rows.append(cells)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line} opens a quotation that is not closed, or is too long for a table.") from None
    return Cells(_rejoin_stamps(rows) if separator == " " else rows, lines, separator)


def _rejoin_stamps(rows: list[list[str]]) -> list[list[str]]:
    """Where spaces separate columns, one heading may stand over both a date and its time."""
    for k, row in enumerate(rows[:400]):
        if len(row) > 2 and re.fullmatch(r"\d{1,2}:\d\d\S*", row[1]):
            if k and len(rows[k - 1]) == len(row) - 1:
                return rows[:k] + [[" ".join(row[:2]), *row[2:]] for row in rows[k:]]
            break
    return rows
