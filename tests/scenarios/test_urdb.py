"""Records of the Utility Rate Database: small ones written here, and real ones against NREL's SAM."""

import json
import random

import pytest
from pytest import approx

from microcosim.scenarios import InputError
from microcosim.sim import Study, check, run

EVENINGS = [[0] * 18 + [1] * 6] * 12
RECORD = {
    "label": "a1",
    "name": "Général",
    "energyratestructure": [[{"rate": 0.08, "adj": 0.02}], [{"rate": 0.3}]],
    "energyweekdayschedule": EVENINGS,
    "energyweekendschedule": [[0] * 24] * 12,
    "fixedmonthlycharge": 7,
}
BILL = 10 * (22 * 6 * 0.3 + (720 - 22 * 6) * 0.1) + 7
"""Of 10 kW through June 2026, which has 22 weekdays."""
ONE_PRICE = {"energyratestructure": [[{"rate": 0.1}]]}


def site(folder, content, demand_kw=10, grid=None, **tariff):
    data = content if isinstance(content, bytes) else json.dumps(content).encode()
    (folder / "record.json").write_bytes(data)
    mains = {"type": "grid", "tariff": {"file": folder / "record.json", **tariff}, **(grid or {})}
    return Study(
        time={"start": "2026-06-01", "duration": "1 month"},
        agents={"town": {"type": "load", "demand_kw": demand_kw}, "mains": mains},
        operator={"policy": "load_following"},
    )


def bill(*arguments, **tariff):
    return run(site(*arguments, **tariff)).metrics.loc["cost", "mean"]


@pytest.mark.parametrize(
    "content",
    [
        RECORD,
        {"items": [RECORD]},
        [RECORD, RECORD],
        {"Scenario": {"Site": {"ElectricTariff": {"urdb_response": RECORD}}}},
        json.dumps({"items": [RECORD]}),
        {key.upper(): value for key, value in RECORD.items()},
    ],
)
def test_a_record_is_found_wherever_it_is_wrapped(tmp_path, content):
    assert bill(tmp_path, content) == approx(BILL)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_record_reads_the_same_in_any_encoding_and_with_any_line_ends(tmp_path, encoding, line_end):
    data = json.dumps(RECORD, indent=1, ensure_ascii=False).replace("\n", line_end).encode(encoding)
    result = run(site(tmp_path, data))
    assert (result.bills["total_cost"][0], result.assumptions[0]) == (approx(BILL), "mains: the tariff is Général.")


def tiered(*tiers):
    return {"energyratestructure": [[dict(zip(("rate", "max", "unit"), tier, strict=False)) for tier in tiers]]}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}, 720 + 60),
        ({"fixedchargefirstmeter": 120, "fixedchargeunits": "$/year"}, 720 + 10),
        ({"mincharge": 30, "minchargeunits": "$/day"}, 900),
        ({"minmonthlycharge": 800}, 800),
        ({"annualmincharge": 12_000}, 1000),
        (tiered((0.3, 1000), (0.1, 1e38)), 300 + 620),
        (tiered((0.3, 1000), (0.1, 2000)), 300 + 620),
        (tiered((0.3, 100, "kWh daily"), (0.1,)), 900 + 420),
        (tiered((0.3, 10, "kWh/kW daily"), (0.1,)), 900 + 420),
        # A block of 200 kWh for each kW, of which the first 500 kWh cost more.
        (tiered((0, 200, "kWh/kW"), (0.5, 500, "kWh"), (0.3, 1e38, "kWh"), (0.1, 1e38, "kWh/kW")), 250 + 450 + 520),
        ({"flatdemandstructure": [[{"rate": 1}], [{"adj": 3}]], "flatdemandmonths": [0] * 5 + [1] * 7}, 720 + 30),
        ({"flatdemandstructure": [[{"rate": 0.7457}]], "flatdemandunit": "hp"}, 720 + 10),
        (
            {"demandratestructure": [[{"rate": 0}], [{"rate": 5, "max": 4}, {"rate": 2}]]}
            | {"demandweekdayschedule": EVENINGS, "demandweekendschedule": EVENINGS},
            720 + 20 + 12,
        ),
    ],
)
def test_the_fields_of_old_and_new_records(tmp_path, fields, expected):
    assert bill(tmp_path, ONE_PRICE | fields) == approx(expected)


def test_demand_in_kva_needs_a_power_factor(tmp_path):
    record = ONE_PRICE | {"flatdemandstructure": [[{"rate": 4}]], "flatdemandunit": "kVA"}
    with pytest.raises(InputError, match="Set the tariff's power_factor"):
        bill(tmp_path, record)
    assert bill(tmp_path, record, power_factor=0.8) == approx(720 + 12.5 * 4)


def test_a_ratchet_by_month_looks_at_those_months_only(tmp_path):
    months = [False] * 3 + [True] + [False] * 8
    record = ONE_PRICE | {"flatdemandstructure": [[{"rate": 1}]], "lookbackpercent": 0.5, "lookbackmonths": months}
    assert bill(tmp_path, record, earlier_peaks_kw=[900, 100, 900]) == approx(720 + 50)


def test_exports_earn_the_price_in_the_record_unless_the_grid_has_its_own(tmp_path):
    study = site(tmp_path, {"energyratestructure": [[{"rate": 0.1, "sell": 0.05}]]}, 0, {"export_kw": 9})
    study = study.change({"agents.roof": {"type": "renewable", "available_kw": 1}})
    assert run(study).bills["total_cost"][0] == approx(-36)
    assert run(study.change({"agents.mains.sell_per_kwh": 0.01})).bills["total_cost"][0] == approx(-7.2)


def test_what_the_study_writes_takes_the_place_of_that_part(tmp_path):
    assert bill(tmp_path, RECORD, fixed=0, demand={"per_kw": 2}) == approx(BILL - 7 + 20)


def test_one_of_several_records_must_be_chosen(tmp_path):
    several = {"items": [RECORD, ONE_PRICE | {"label": "b2"}]}
    with pytest.raises(InputError, match=r"Set record to one of the labels: a1 \(Général\); b2"):
        bill(tmp_path, several)
    assert bill(tmp_path, several, record="b2") == approx(720)


def test_what_is_not_modelled_is_named(tmp_path):
    more = {
        "coincidentratestructure": [[{"rate": 3}]],
        "demandreactivepowercharge": 0.4,
        "fueladjustmentsmonthly": [0] * 12,
    }
    more |= {"energyattrs": [{"Climate credit": "-0.006"}], "description": "Minimum of $1000."}
    said = " ".join(run(site(tmp_path, RECORD | more)).assumptions)
    assert all(words in said for words in ("coincident demand", "reactive power", "Climate credit", "Minimum of $1000"))
    assert "fuel adjustments" not in said


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"<html>", "is not JSON"),
        (b"[" * 100_000, "is not JSON"),
        ({"items": []}, "detail=full"),
        (RECORD | {"energyweekdayschedule": [[2] * 24] * 12}, "period 2 in energyweekdayschedule, but no rate"),
        (RECORD | {"energyweekendschedule": [[0] * 23] * 12}, "12 x 24"),
        (tiered(("ten",)), "ten as rate"),
        (tiered((1, 5, "therms"), (2,)), "a tier in therms"),
        (tiered((1, 500), (2, 300), (3,)), "above the one before"),
        (RECORD | {"lookbackpercent": 0.8}, "no months to look back on"),
    ],
)
def test_a_damaged_record_is_refused_with_its_cause(tmp_path, content, said):
    with pytest.raises(InputError, match=said):
        check(site(tmp_path, content))


def test_random_damage_gives_a_reading_or_a_refusal(tmp_path):
    whole = RECORD | tiered((0.3, 100, "kWh/kW"), (0.1,)) | {"energyweekdayschedule": [[0] * 24] * 12}
    whole |= {"flatdemandstructure": [[{"rate": 1}]], "demandwindow": 60, "lookbackpercent": 0.5, "lookbackrange": 3}
    whole |= {"mincharge": 5, "minchargeunits": "$/month", "lookbackmonths": [0] * 12, "energyattrs": [{"a": "b"}]}
    junk, chance, refused = (
        [None, "x", -1, 1e300, 0.5, [], [[]], [[{}]], {}, True, [1], float("nan")],
        random.Random(0),
        0,
    )
    for _ in range(150):
        record = holder = json.loads(json.dumps(whole))
        key = chance.choice(list(holder))
        while isinstance(holder[key], list | dict) and chance.random() < 0.7:
            holder = holder[key]
            key = chance.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        holder[key] = chance.choice(junk)
        try:
            check(site(tmp_path, record).change({"time.duration": "2h"}))
        except InputError as error:
            refused += "record.json" in str(error)
    assert 30 < refused < 140


def test_real_records_give_the_bills_of_sam(shared, tmp_path):
    reference = json.loads((shared / "data" / "tariffs" / "bills.json").read_text())
    day, month, sun = (reference["inputs"][key] for key in ("DAY", "MONTH", "SUN"))
    lines = {"flat_peak_cost": "demand_flat", "timed_peak_cost": "demand_tou", "standing_cost": "fixed"}
    lines |= {"minimum_cost": "minimum_top_up", "total_cost": "total"}
    exports = {"net_metering": {"net_metering": {"true_up_per_kwh": 0.03}}, "net_billing": {"sell_per_kwh": 0.04}}
    for name, case in reference["cases"].items():
        scale, record = case["scale"], json.loads((shared / "data" / "tariffs" / case["file"]).read_text())
        if added := case.get("fields_added_by_me"):
            record = record["items"][0] | added
        demand_kw = {"weekday": day, "weekend": [0.6 * kw for kw in day], "monthly_scale": [scale * m for m in month]}
        earlier_kw = [100 * scale * m for m in month] if name.endswith("repeating_year") else []
        grid = {"export_kw": "unlimited", **exports[name.partition("/")[2]]} if case["pv"] else {}
        study = site(tmp_path, record, demand_kw, grid, earlier_peaks_kw=earlier_kw)
        roof = {"type": "renewable", "available_kw": [150 * scale * share * case["pv"] for share in sun]}
        bills = run(study.change({"time": {"start": "2018-01-01", "duration": "1y"}, "agents.roof": roof})).bills
        expected = case["monthly"]
        if "note" in case:  # SAM's payout nets the periods that it has billed apart, and is 667.10 short
            expected["total"][-1] -= 667.098
        for line, key in lines.items():
            assert bills[line].tolist() == approx(expected[key], abs=0.005), (name, line)


def test_a_second_minimum_is_named(tmp_path):
    record = {key: value for key, value in RECORD.items() if not key.startswith("min")}
    said = run(site(tmp_path, record | {"minmonthlycharge": 10, "annualmincharge": 5000})).assumptions
    assert "a yearly minimum beside another" in " ".join(said)
