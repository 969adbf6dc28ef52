"""The three cases whose papers omit their inputs: what must hold whatever those are."""

import numpy as np
import pytest

from microcosim.sim import load_study

SEEDS = [1, 2]
KW = 1e-3
HOURLY = {"time.step": "1h"}


def mean(result, metric):
    return result.metrics.loc[metric, "mean"]


def shaken(case, seed, *names):
    """Other inputs: each hour of these series times its own factor from 0.7 to 1.3."""
    rng, series = np.random.default_rng(seed), load_study(case).model_dump(mode="json")["series"]
    forecasts = {name: series[name]["forecast"] for name in names}
    values = {name: own["values"] if isinstance(own, dict) else own for name, own in forecasts.items()}
    return {name: np.array(own) * rng.uniform(0.7, 1.3, 24) for name, own in values.items()}


def as_changes(profiles, field="forecast"):
    return {f"series.{name}.{field}": values.tolist() for name, values in profiles.items()}


@pytest.mark.parametrize("variant", ["dr", "no-dr"])
def test_green_island_costs_what_it_planned(on_forecast, variant):
    result = on_forecast("green-island", variant, gap=0.02)
    # The diesel's chords lie above its curve by at most 0.1% of 0.02 x 500^2 for each hour that it runs.
    allowed = 0.001 * 0.02 * 500**2 * result.agents.loc["diesel", "hours_on"]
    assert -1e-3 <= mean(result, "planned_cost") - mean(result, "cost") <= allowed + 1e-3
    assert mean(result, "unserved_kwh") == pytest.approx(0, abs=KW)


def test_demand_response_never_costs_the_island_more(on_forecast):
    changes = HOURLY | as_changes(shaken("green-island", SEEDS[-1], "breeze", "town"))
    flexible, rigid = (on_forecast("green-island", name, changes, gap=0.01) for name in ("dr", "no-dr"))
    assert mean(flexible, "planned_cost") * 0.99 <= mean(rigid, "planned_cost")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("statistic", ["plan", "mean"])
def test_the_green_rules_hold_in_every_step(on_forecast, seed, statistic):
    """In the plan, and in a day whose weather is not the forecast. The hydro starts empty and is free, so it pumps."""
    weather = shaken("green-island", seed, "sun", "breeze", "air")
    free = {f"agents.hydro.{name}": 0 for name in ("cost_per_kwh", "start_cost", "stop_cost")}
    free |= {"agents.hydro.upper.initial_m3": 500, "agents.hydro.lower.initial_m3": 6000, "agents.hydro.end_m3": 3000}
    changes = HOURLY | free | as_changes(weather, "forecast" if statistic == "plan" else "actual")
    result = on_forecast("green-island", "no-dr", changes, gap=0.01)
    kw, level_kwh = result.by_step("kw", statistic), result.by_step("level_kwh", statistic)

    sun, speed = weather["sun"] / 1000, weather["breeze"]
    solar_kw = 250 * np.minimum(0.25 * sun + 0.03 * sun * weather["air"] + (1.01 - 1.13 * 0.167) * sun**2, 1.1)
    wind_kw = 0.88 * np.minimum(0.2268 * speed**3 - 0.006 * 300, 300)
    served_kw = -kw[["town", "workshop", "factory", "depot-1", "depot-2"]].sum(axis=1)
    charge_kw = (-kw[["battery", "hydro"]]).clip(lower=0)
    pumping = charge_kw["hydro"] > KW
    assert pumping.any()
    assert (charge_kw.sum(axis=1) <= (solar_kw + wind_kw - served_kw).clip(lower=0) + KW).all()
    assert (level_kwh["battery"][pumping] >= 80 - KW).all()


@pytest.mark.parametrize("variant", ["no-response", "response"])
def test_interval_grid_costs_what_it_planned(on_forecast, variant):
    result = on_forecast("interval-grid", variant, gap=0.001)
    assert mean(result, "cost") == pytest.approx(mean(result, "planned_cost"), abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_price_response_costs_no_more_and_keeps_the_energy(on_forecast, seed):
    profiles = shaken("interval-grid", seed, "demand", "price")
    flexible, rigid = (
        on_forecast("interval-grid", name, HOURLY | as_changes(profiles)) for name in ("response", "no-response")
    )
    assert mean(flexible, "planned_cost") * (1 - 1e-4) <= mean(rigid, "planned_cost")
    assert flexible.agents.loc["consumers", "consumed_kwh"] >= profiles["demand"].sum() - KW
    factors = -flexible.by_step()["consumers"].to_numpy() / profiles["demand"]
    assert set(factors.round(6)) <= {0.8, 0.9, 1.0, 1.1, 1.2}


@pytest.mark.parametrize(
    ("series", "cheap_to_expensive"), [("price", (1, 0.5, 0)), ("demand", (1, 0)), ("solar", (0, 1))]
)
def test_a_higher_bound_never_lowers_the_cost_of_buying(on_forecast, series, cheap_to_expensive):
    changes = HOURLY | as_changes(shaken("interval-grid", SEEDS[0], "demand", "price"))
    changes |= {"agents.grid.export_kw": 0, "operator.policy": "interval"}
    costs = [
        mean(on_forecast("interval-grid", None, changes | {f"operator.degrees.{series}": degree}), "planned_cost")
        for degree in cheap_to_expensive
    ]
    assert costs == sorted(costs)


def test_home_market_costs_what_it_planned(as_bundled):
    result = as_bundled("home-market", "normal")
    assert mean(result, "cost") == pytest.approx(mean(result, "planned_cost"), rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_flexibility_never_costs_the_home_more(on_forecast, seed):
    """With no markup, since a plan minimises what is asked and not what is spent."""
    changes = as_changes(shaken("home-market", seed, "demand", "wind", "price")) | {"agents.turbine.bidding": None}
    fewer = [{}, {"agents.home.up": 0, "agents.home.down": 0}]
    fewer.append(fewer[-1] | {"agents.battery": None})
    costs = [mean(on_forecast("home-market", None, changes | less, gap=0), "planned_cost") for less in fewer]
    assert (np.diff(costs) >= -1e-6).all()


@pytest.mark.parametrize("variant", ["normal", "load-rise", "renewables-trip", "conventional"])
def test_the_homes_limits_hold_and_its_payments_balance(on_forecast, variant):
    policy = {"operator.policy": "conventional"} if variant == "conventional" else {}
    result = on_forecast("home-market", variant, policy)
    kw = result.by_step()
    local_kw = kw[["wind", "solar", "turbine", "battery"]].clip(lower=0).sum(axis=1)
    assert (kw["grid"].abs() <= 0.5 * local_kw + KW).all()
    assert ((kw["turbine"] < KW) | kw["turbine"].between(3.6 - KW, 12 + KW)).all()
    assert kw["turbine"].diff().abs().max() <= 6 + KW
    assert result.agents["payment"].sum() == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("variant", ["load-rise", "renewables-trip"])
def test_an_incident_is_not_foreseen(as_bundled, variant):
    normal, incident = as_bundled("home-market", "normal"), as_bundled("home-market", variant)
    before = "2016-06-01 18:00"  # a trip at 19:00 prompts a new plan
    planned, unharmed = (result.by_step("kw", "plan").loc[:before] for result in (incident, normal))
    unharmed = unharmed.reindex(columns=planned.columns, fill_value=0)  # the rise is a load of its own
    assert planned.to_numpy() == pytest.approx(unharmed.to_numpy(), abs=KW)
    assert mean(incident, "cost") > mean(normal, "cost")
