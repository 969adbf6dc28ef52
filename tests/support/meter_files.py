"""One load, written as meters and portals write it. Each form comes with the settings that it needs."""

import json

import numpy as np
import pandas as pd

LOAD_KW = np.array([3, 2, 2, 4, 5, 9, 14, 11, 8, 7, 9, 12, 10, 6, 7, 8, 15, 21, 19, 16, 12, 8, 6, 4], dtype=float)
HOURS = pd.date_range("2024-01-15", periods=25, freq="h")
TOTAL_KWH = 5000 + np.append(0, np.cumsum(LOAD_KW))


def rows(head, row, values=LOAD_KW):
    lines = (row.format(t=time, h=k, end=k + 1, v=value) for k, (time, value) in enumerate(zip(HOURS, values)))  # noqa: B905
    return "\n".join([*([head] if head else []), *lines]) + "\n"


def green_button(channels=(("1", LOAD_KW),), unit=72, power=1):
    entries = []
    for number, (flow, kw) in enumerate(channels):
        readings = "\n".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>3600</e:duration><e:start>{time.value // 10**9}</e:start>"
            f"</e:timePeriod><e:value>{value * 1000 / 10**power:.0f}</e:value></e:IntervalReading>"
            for time, value in zip(HOURS, kw, strict=False)
        )
        entries += [
            f'<link rel="self" href="/MR/{number}"/><link rel="related" href="/MR/{number}/IntervalBlock"/>'
            f'<link rel="related" href="/RT/{number}"/><content><e:MeterReading/></content>',
            f'<link rel="self" href="/RT/{number}"/><content><e:ReadingType><e:flowDirection>{flow}</e:flowDirection>'
            f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier><e:uom>{unit}</e:uom></e:ReadingType></content>",
            f'<link rel="self" href="/MR/{number}/IntervalBlock/1"/><content><e:IntervalBlock>\n{readings}'
            "</e:IntervalBlock></content>",
        ]
    body = "\n".join(f"<entry>{entry}</entry>" for entry in entries)
    return f'<?xml version="1.0"?>\n<feed xmlns:e="http://naesb.org/espi">\n{body}\n</feed>\n'


def nem12(*further):
    def channel(name, kw):
        return [
            f"200,6001234567,E1B1,{name},{name},N1,M1,Wh,30,",
            f"300,20240115,{','.join(f'{value * 500:g}' for value in np.repeat(kw, 2))},A,,,20240116030000,",
        ]

    return "\n".join(
        ["100,NEM12,202401160900,A,B", *channel("B1", LOAD_KW / 4), *channel("E1", LOAD_KW), *further, "900"]
    )


def _records():
    data = [
        {"at": f"{time:%Y-%m-%dT%H:%M}Z", "use": {"kwh": value}} for time, value in zip(HOURS, LOAD_KW, strict=False)
    ]
    return json.dumps({"meter": "A7", "data": data}, indent=1)


def _along_rows():
    line = ";".join(f"{value:.1f}".replace(".", ",") for value in LOAD_KW)
    return f"Demanda;15/01/2024\n\n;{';'.join(map(str, range(1, 25)))}\nNorte (kW);{line}\nSur (MW);{line}\n"


STAMP = "{t:%Y-%m-%d %H:%M}"
FORMS = {
    "a unit under its heading": (rows("Meter;Kind;Unit\n77;Load;W\ntime;value", STAMP + ";{v:g}", LOAD_KW * 1000), {}),
    "a unit beside its heading": (rows("Unit,MW\n\ntime,value", STAMP + ",{v:g}", LOAD_KW / 1000), {}),
    "joules": (rows("time,Facility [J](Hourly)", STAMP + ",{v:.1f}", LOAD_KW * 3.6e6), {}),
    "units in the cells": (rows("time,load", STAMP + ",{v:g} W", LOAD_KW * 1000), {}),
    "a dash for no unit": (
        rows("time,Usage,Units", STAMP + ",{v:g},Wh", LOAD_KW * 1000) + "2024-01-16 00:00,-,-\n",
        {},
    ),
    "names above types": (
        rows(",Total,Mean\n,Analog,Analog\nYYYY-MM-DD hh:mm,[Wh],[W]", STAMP + ",1,{v:g}", LOAD_KW * 1000),
        {"column": "Mean"},
    ),
    "compact dates": (rows("", "IDX,{t:%Y%m%d},{end},{v:.2f},500.0"), {"column": "column 4", "unit": "kW"}),
    "two columns": (rows("time,A (kW),B (kW)", STAMP + ",{v:g},1", LOAD_KW - 1), {"column": ["A", "B"]}),
    "two registers in rows": (
        "time,Register,kWh\n"
        + "".join(
            f"{time},{'Day' if 7 <= time.hour < 22 else 'Night'},{value}\n{time},Export,1\n"
            for time, value in zip(HOURS, LOAD_KW, strict=False)
        ),
        {"where": {"Register": ["Day", "Night"]}},
    ),
    "the second table": (
        "\n".join(rows(f"{title}\ntime,kWh", STAMP + ",{v:g}", LOAD_KW * k) for title, k in (("Out", 2), ("In", 1))),
        {"table": 2},
    ),
    "a running total": (rows("time,Reading (kWh)", STAMP + ",{v:g}", TOTAL_KWH), {"cumulative": True}),
    "series along rows": (_along_rows(), {"column": "Norte"}),
    "json": (_records(), {}),
    "green button": (green_button(), {}),
    "green button with export": (
        green_button((("19", LOAD_KW / 2), ("1", LOAD_KW))),
        {"where": {"channel": "delivered"}},
    ),
    "nem12": (nem12(), {"where": {"channel": "E1"}}),
}
"""All are in UTC but NEM12, which keeps UTC+10."""
