"""Each file is in its publisher's layout, with made-up values."""

import pandas as pd
import pytest
from pytest import approx

from microcosim.scenarios.errors import InputError

OLD_RANGE = "{t:%d.%m.%Y %H:%M} - {u:%d.%m.%Y %H:%M}"
NEW_RANGE = "{t:%d/%m/%Y %H:%M:%S} ({t:%Z}) - {u:%d/%m/%Y %H:%M:%S} ({u:%Z})"
CET, NEW_YORK = "Europe/Berlin", "America/New_York"

# The zone, the head and a row from t to u whose price per MWh is k + 0.5; n counts the rows from 1.
PRICES = {
    "ENTSO-E old": (
        CET,
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FR"',
        f'"{OLD_RANGE}","{{k}}.5","EUR"',
    ),
    "ENTSO-E in UTC": ("UTC", "MTU (UTC),Day-ahead Price [EUR/MWh]", OLD_RANGE + ",{k}.5"),
    "ENTSO-E in the east": ("Europe/Helsinki", "MTU (EET/EEST),Price [Currency/MWh]", OLD_RANGE + ",{k}.5"),
    "ENTSO-E zone in rows": (CET, "Area,MTU,Price [EUR/MWh]", "BZN|FR," + OLD_RANGE + " (CET/CEST),{k}.5"),
    "ENTSO-E new": (
        CET,
        "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (CET/CEST),Intraday Price (EUR/MWh)",
        NEW_RANGE + ",BZN|NL,Without Sequence,{k}.5,,",
    ),
    "SMARD German": (
        CET,
        "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen",
        "{t:%d.%m.%Y %H:%M};{u:%d.%m.%Y %H:%M};{k},50",
    ),
    "SMARD old": (CET, "Datum;Uhrzeit;Deutschland/Luxemburg[€/MWh]", "{t:%d.%m.%Y;%H:%M};{k},50"),
    "SMARD English": (
        CET,
        "Start date;End date;Germany/Luxembourg [€/MWh] Calculated resolutions",
        "{t:%b %d, %Y %I:%M %p};{u:%b %d, %Y %I:%M %p};{k}.50",
    ),
    "Nord Pool old": (
        CET,
        "Elspot Prices in NOK/MWh;;\nData was last updated 31-12-2024;;\n;Hours;Oslo",
        "{t:%d-%m-%Y;%H}\xa0-\xa0{u:%H};{k},50",
    ),
    "Nord Pool new": (
        CET,
        "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)",
        "{t:%d.%m.%Y %H:%M:%S};{u:%d.%m.%Y %H:%M:%S};{k}.5",
    ),
    "Nord Pool in two rows": (
        CET,
        "Delivery Start (CET);Delivery End (CET);SE3\n;;Price (EUR)",
        "{t:%d.%m.%Y %H:%M:%S};{u:%d.%m.%Y %H:%M:%S};{k}.5",
    ),
    "NYISO": (NEW_YORK, "Time Stamp,Name,PTID,LBMP ($/MWHr)", "{t:%m/%d/%Y %H:%M},WEST,61752,{k}.5"),
    "IESO": ("UTC-05:00", "\\\\Yearly HOEP Report,,\n\\\\For 2024,,\nDate,Hour,HOEP", "{t:%Y-%m-%d},{n},{k}.5"),
}


@pytest.mark.parametrize("season", ["winter", "spring", "autumn"])
@pytest.mark.parametrize(("tz", "head", "row"), PRICES.values(), ids=PRICES)
def test_prices_find_their_own_clock_and_unit(read, grid, tz, head, row, season):
    changes = ("03-10", "11-03") if tz == NEW_YORK else ("03-31", "10-27")
    day = dict(zip(("winter", "spring", "autumn"), ("02-01", *changes), strict=True))[season]
    edges = grid(f"2024-{day}", 8, tz=tz).edges
    lines = [head, *(row.format(t=edges[k], u=edges[k + 1], k=k, n=k + 1) for k in range(8))]
    where = {"PTID": 61752} if "PTID" in head else {}
    reading = read(lines, grid(edges[0].tz_convert(None), 8), "price", where=where)
    assert reading.values == approx([(k + 0.5) / 1000 for k in range(8)])


def test_a_market_that_moves_from_hours_to_quarters(read, grid):
    edges = grid("2025-09-30", 24, tz=CET).index.append(grid("2025-10-01", 96, 15, CET).edges)
    lines = ["MTU (CET/CEST),Price (EUR/MWh)"]
    lines += [NEW_RANGE.format(t=edges[k], u=edges[k + 1]) + f",{1000 * k}" for k in range(120)]
    assert read(lines, grid("2025-09-30 22:00", tz=CET), "price").values == approx([22, 23, 25.5])


def test_smard_thousands(read):
    lines = ["Datum von;Netzlast [MWh] Originalauflösungen", *(f"15.01.2024 0{h}:00;4{h}.000" for h in (1, 2, 3))]
    assert read(lines).values == approx([41e6, 42e6, 43e6])


def test_nyiso_real_time_prices_end_their_five_minutes(read, grid):
    times = pd.date_range("2024-01-15 00:05", periods=24, freq="5min")
    lines = ["Time Stamp,PTID,LBMP ($/MWHr)", *(f"{t:%m/%d/%Y %H:%M:%S},1,{k // 12}000" for k, t in enumerate(times))]
    assert read(lines, grid("2024-01-15 05:00", 2), "price", column="LBMP").values == approx([0, 1])


def test_loads_that_leave_mw_understood(read, grid):
    nyiso = ["Time Stamp,Time Zone,PTID,Load", *(f"01/15/2024 0{h}:00:00,EST,1,{h}" for h in range(3))]
    ieso = ["Date,Hour,Ontario Demand,Ottawa", *(f"2024-01-15,{h + 1},9,{h}" for h in range(3))]
    for lines, column in ((nyiso, "Load"), (ieso, "Ottawa")):
        assert read(lines, grid("2024-01-15 05:00"), column=column).values == approx([0, 1000, 2000])


METERS = {
    "USAGE": (
        'Name,A B\nAddress,"1 Road, Town"\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES',
        "Electric usage,{t:%m/%d/%y,%H:%M},{last:%H:%M},0.25,kWh,$0.10 ,",
    ),
    "Consumption": (
        "Meter Number,1\nInterval UOM,Minute(s)\nReading Start,2/1/2024 00:00\nTotal Usage,3\nUOM,kWh\n"
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        '"1","{t:%m/%d/%Y}","{t:%I:%M %p}","15","0.2500","","0.2500"',
    ),
    "Delivered": (
        "Energy Usage Information\nDate,Energy Consumption time Period Start,Energy Consumption time Period End,"
        "Delivered,Received",
        '"{t:%m/%d/%Y} ","{t:%m/%d/%Y %I:%M%p} ","{u:%m/%d/%Y %I:%M%p} ","0.250","0.000"',
    ),
}


@pytest.mark.parametrize("column", METERS)
def test_green_button(read, grid, column):
    (head, row), edges = METERS[column], grid("2024-02-01", 12, 15).edges
    rows = [row.format(t=edges[k], u=edges[k + 1], last=edges[k] + pd.Timedelta(minutes=14)) for k in range(12)]
    assert read([head, *rows], grid("2024-02-01", tz="America/Los_Angeles"), column=column).values == approx([1] * 3)


def test_green_button_in_blocks_of_two_kinds(read, grid):
    lines = ["Energy Usage Information,,"]
    for day in (15, 16):
        for kind, kwh in (("Delivered", day), ("Received", 1)):
            lines += ["", f"Data for period starting: 2024-01-{day} 00:00:00  for 24 hours,,"]
            lines += [f"Energy {kind} time period,Usage {kind}(Real energy in kilowatt-hours),Reading quality"]
            lines += [f"2024-01-{day} {h:02}:00:00 to 2024-01-{day} {h + 1:02}:00:00,{kwh}," for h in range(24)]
    on = grid("2024-01-15 23:00", 2)
    assert read(lines, on, column="Usage Delivered").values == approx([15, 16])
    assert read(lines, on, column="Usage Received").values == approx([1, 1])
    with pytest.raises(InputError, match=r"several tables.*Usage Received"):
        read(lines, on)


def test_homer_with_decimal_commas(read, grid):
    assert read([f"{k % 7 + 2},25" for k in range(8760)], grid("2024-01-01")).values == approx([2.25, 3.25, 4.25])
