import pytest
from pytest import approx

from microcosim.scenarios.errors import InputError


def quarters(heading, values=(36,) * 12):
    return [f"time,{heading}", *(f"2024-01-15 {k // 4:02}:{k % 4 * 15:02},{v}" for k, v in enumerate(values))]


def hours(*values):
    return ["time,load", *(f"2024-01-15 {h:02}:00,{v}" for h, v in enumerate(values) if v is not None)]


@pytest.mark.parametrize(
    ("heading", "quantity", "value"),
    [
        ("load", "power", 36),
        ("P (W)", "power", 0.036),
        ("load_kw", "power", 36),
        ("Load [MW]", "power", 36_000),
        ("Usage (Wh)", "power", 0.036 * 4),
        ("kWh", "power", 36 * 4),
        ("Energy in MWh", "power", 36_000 * 4),
        ("Use (kWh/day)", "power", 1.5),
        ("Price (NOK/kWh)", "price", 36),
        ("price_eur_per_mwh", "price", 0.036),
        ("Preis [ct/kWh]", "price", 0.36),
        ("G (W/m²)", "irradiance", 36),
        ("G (kW/m2)", "irradiance", 36_000),
        ("G (MJ/m^2)", "irradiance", 36e6 / 900),
        ("wind (m/s)", "speed", 36),
        ("wind (km/h)", "speed", 10),
        ("T (°F)", "temperature", 20 / 9),
    ],
)
def test_units_in_headings(read, heading, quantity, value):
    assert read(quarters(heading), quantity=quantity).values == approx([value] * 3)


def test_units_in_titles_and_columns(read):
    assert read(["All values in MW", *quarters("load")]).values[0] == approx(36_000)
    assert read(quarters("use,units", ["36,kWh"] * 12)).values[0] == approx(144)


def test_unit_then_scale_then_offset(read):
    assert read(quarters("load"), unit="kWh", scale=2, offset=1).values[0] == approx(36 * 4 * 2 + 1)


@pytest.mark.parametrize(
    ("heading", "quantity"),
    [
        ("Price (EUR/MWh)", "power"),
        ("Load (MW)", "price"),
        ("Cost ($)", "price"),
        ("S (kVA)", "power"),
        ("Use (kWh/year)", "power"),
        ("use_kwh_per_month", "power"),
        ("Load (TWh)", "power"),
        ("PV 2 MW plant", "power"),
        ("Reserve (EUR/MW)", "price"),
    ],
)
def test_a_unit_that_does_not_suit_is_refused(read, heading, quantity):
    with pytest.raises(InputError, match=f"does not suit {quantity}"):
        read(quarters(heading), quantity=quantity)


@pytest.mark.parametrize(
    ("lines", "settings", "note"),
    [
        (quarters("Load (MW)"), {"unit": "kW"}, "although the file says MW"),
        (quarters("Load (MW)"), {"scale": 1000}, "leave it out"),
        (quarters("price"), {"quantity": "price"}, "taken as per kWh"),
        (quarters("Consumption"), {}, "set unit: kWh"),
    ],
)
def test_doubts_are_noted(read, lines, settings, note):
    assert note in read(lines, **settings).notes[0]


@pytest.mark.parametrize("mark", ["", "-", "NaN", "-999", "-999.0", "n/e", "#N/A", None])
def test_missing_is_never_zero(read, mark):
    with pytest.raises(InputError, match=r"no values for 2024-01-15 01:00 to 2024-01-15 02:00.*Set fill"):
        read(hours(1, mark, 3, 4))


@pytest.mark.parametrize(("fill", "value"), [("interpolate", 35), ("previous", 30), ("zero", 0), ("previous_day", 2)])
def test_fills_are_reported(read, grid, fill, value):
    lines = hours(*range(1, 25)) + [f"2024-01-16 0{h}:00,{v}" for h, v in enumerate([30, "", 40])]
    reading = read(lines, grid("2024-01-16"), fill=fill)
    assert reading.values == approx([30, value, 40])
    assert f"filled by {fill}: 2024-01-16 01:00 to 2024-01-16 02:00" in reading.notes[-1]


def test_a_mark_of_ones_own(read):
    assert read(hours(1, 9999, 3), missing=9999, fill="interpolate").values == approx([1, 2, 3])


def test_a_gap_outside_the_study_does_no_harm(read):
    assert read(hours(1, 2, 3, "", 5), unit="kW").notes == ()


def test_data_that_ends_too_soon(read):
    with pytest.raises(InputError, match="lacks 2024-01-15 02:00 to 2024-01-15 03:00"):
        read(hours(1, 2))


@pytest.mark.parametrize(("how", "value"), [("first", 2), ("last", 8), ("mean", 5), ("sum", 10)])
def test_duplicates(read, how, value):
    lines = [*hours(1, 2, 3), "2024-01-15 01:00,8"]
    with pytest.raises(InputError, match=r"2024-01-15 01:00 \(line 3 and line 5\)"):
        read(lines)
    reading = read(lines, duplicates=how)
    assert reading.values == approx([1, value, 3])
    assert "several rows" in reading.notes[-1]
