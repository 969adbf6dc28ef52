"""Australia's meter format NEM12 (AEMO's MDFF specification) as a table with a row for each interval.

A 200 record names a channel, each 300 record below it holds a day, and 400 records give parts of that day a quality.
"""

from __future__ import annotations

import re

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files.parsing.limits import check_size
from microcosim.scenarios.files.parsing.text import Cells

_HEAD = [["NEM12"], ["Time zone", "UTC+10:00"], ["time", "nmi", "channel", "value", "unit"]]
_NULL = "N"
"""The quality of an interval that has no reading, and whose value is written as 0."""


def is_nem12(cells: Cells) -> bool:
    """Some portals leave out the 100 record."""
    first, second = [*cells.rows[:2], [""], [""]][:2]
    if first[0] == "100":
        if first[1:2] in (["NEM13"], ["nem13"]):
            raise InputError("is NEM13, which has a reading for each bill and no intervals. Ask for the NEM12 file.")
        return first[1:2] in (["NEM12"], ["nem12"])
    return first[0] == "200" and second[0] == "300" and len(second) > 24 and bool(re.fullmatch(r"\d{8}", second[1]))


def nem12(cells: Cells) -> Cells:
    rows, lines, channel, day = list(_HEAD), [0] * len(_HEAD), list[str](), list[list[str]]()
    for record, line in zip(cells.rows, cells.lines, strict=True):
        if record[0] == "200":
            channel, day = [*record, *[""] * 9], []
            if not re.fullmatch(r"[1-9][0-9]?", channel[8]) or 1440 % int(channel[8]):
                raise InputError(f"gives no interval length that divides a day on line {line}. Mend it.")
        elif record[0] == "300" and channel:
            day = _day(record, channel, line)
            rows += day
            lines += [line] * len(day)
            check_size(len(rows), len(rows))
        elif record[0] == "400" and len(record) > 3 and all(re.fullmatch(r"[0-9]{1,4}", end) for end in record[1:3]):
            for row in day[max(int(record[1]) - 1, 0) : int(record[2])] if record[3].startswith(_NULL) else ():
                row[3] = ""
        elif record[0] not in ("100", "500", "900"):
            raise InputError(f"has a record on line {line} that is out of place in NEM12. Mend or remove the line.")
    return Cells(rows, lines, ",", header=len(_HEAD) - 1)


def _day(record: list[str], channel: list[str], line: int) -> list[list[str]]:
    minutes = int(channel[8])
    count = 1440 // minutes
    values, quality = record[2 : 2 + count], "".join(record[2 + count : 3 + count])
    if len(values) < count or not re.fullmatch(r"[0-9]{8}", record[1]) or not re.fullmatch(r"([A-Za-z]\d*)?", quality):
        raise InputError(f"has no date and {count} values on line {line}, as steps of {minutes} min need. Mend it.")
    date = f"{record[1][:4]}-{record[1][4:6]}-{record[1][6:]}"
    clock = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1441, minutes)]
    return [
        [f"{date} {start} - {end}", channel[1], channel[4], "" if quality.startswith(_NULL) else value, channel[7]]
        for start, end, value in zip(clock, clock[1:], values, strict=False)
    ]
