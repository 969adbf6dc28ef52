import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support.meter_files import HOURS, LOAD_KW, STAMP, TOTAL_KWH, rows

from microcosim.scenarios.errors import InputError


@pytest.fixture
def differenced(read, grid):
    def differenced(totals_kwh, **settings):
        content = rows("time,kWh", STAMP + ",{v:.3f}", totals_kwh)
        return read(content, grid(steps=24), **{"cumulative": True} | settings)

    return differenced


def changed(at, value):
    totals_kwh = TOTAL_KWH.copy()
    totals_kwh[at] = value
    return totals_kwh


@pytest.mark.parametrize("first_kwh", [0, 5000])
def test_a_total_is_refused_until_the_study_says_which_it_is(differenced, first_kwh):
    totals_kwh = TOTAL_KWH - 5000 + first_kwh
    with pytest.raises(InputError, match="like a meter's running total"):
        differenced(totals_kwh, cumulative=None)
    assert differenced(totals_kwh).values == approx(LOAD_KW)
    assert differenced(totals_kwh, cumulative=False).values == approx(totals_kwh[:24])


def test_a_load_is_not_differenced(differenced):
    with pytest.raises(InputError, match="falls too often"):
        differenced(LOAD_KW)


@pytest.mark.parametrize("wrong_kwh", [TOTAL_KWH[9] - 0.01, 0, 99_999], ids=["dip", "zero", "spike"])
def test_a_reading_out_of_line_is_left_out(differenced, wrong_kwh):
    reading = differenced(changed(10, wrong_kwh))
    expected = LOAD_KW.copy()
    expected[9:11] = LOAD_KW[9:11].mean()
    assert reading.values == approx(expected)
    assert "left out: 2024-01-15 10:00" in reading.notes[0]


def test_a_reset_loses_no_energy(differenced):
    reading = differenced(changed(slice(10, None), TOTAL_KWH[10:] - TOTAL_KWH[9]))
    assert reading.values == approx(LOAD_KW)
    assert "a reset" in reading.notes[0]


def test_a_counter_rolls_over(differenced):
    assert differenced((TOTAL_KWH + 94_900) % 100_000).values == approx(LOAD_KW)


def test_the_hour_in_which_a_meter_is_changed_is_a_gap(differenced):
    with pytest.raises(InputError, match="no values for 2024-01-15 09:00 to 2024-01-15 10:00"):
        differenced(changed(slice(10, None), TOTAL_KWH[10:] - 3000))


@given(st.sets(st.integers(1, 86_399), min_size=3, max_size=60))
def test_irregular_stamps_give_the_line_through_the_readings(read, grid, seconds):
    at_s = np.array([0, *sorted(seconds), 86_400])
    totals_kwh = np.interp(at_s, np.arange(25) * 3600, TOTAL_KWH).round(4)
    lines = [
        "time,kWh",
        *(f"{HOURS[0] + np.timedelta64(s, 's')},{kwh}" for s, kwh in zip(at_s, totals_kwh, strict=True)),
    ]
    expected = np.diff(np.interp(np.arange(25) * 3600, at_s, totals_kwh))
    assert read(lines, grid(steps=24), cumulative=True).values == approx(expected, abs=1e-6)


@pytest.mark.parametrize("minute", ["00", "01"], ids=["read together", "read in turn"])
def test_the_totals_of_two_meters_must_be_told_apart(read, grid, minute):
    lines = ["time,meter,kWh"]
    for hour in range(4):
        lines += [f"2024-01-15 0{hour}:00,north,{500 + 2 * hour}", f"2024-01-15 0{hour}:{minute},south,{90 + hour}"]
    with pytest.raises(InputError, match=r"mixes several totals. Set where: \{meter: north\} \(or south\)"):
        read(lines, cumulative=True)
    assert read(lines, cumulative=True, where={"meter": "north"}).values == approx([2, 2, 2])
