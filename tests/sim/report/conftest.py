import pytest

from microcosim.sim import Study, compare, run, size, sweep

DAY = [40, 38, 36, 36, 40, 50, 70, 85, 80, 75, 70, 70, 70, 68, 68, 72, 85, 105, 115, 105, 90, 70, 55, 45]
SUN = [0] * 6 + [10, 35, 70, 100, 125, 140, 140, 125, 100, 70, 35, 10] + [0] * 6


def _study(agents, duration="4h", start="2026-06-01", step="1h", timezone="Europe/Oslo", **more):
    time = {"start": start, "duration": duration, "step": step, "timezone": timezone}
    return Study(**{"time": time, "agents": agents, "operator": {"policy": "load_following"}, **more})


@pytest.fixture(scope="session")
def study():
    return _study


@pytest.fixture(scope="session")
def awkward():
    """Names that HTML, JSON, Jinja or Plotly would read as something else."""
    return {
        "title": "</title><script>window.ran=1</script>{{ 7*7 }}",
        "load": "</script><!--<img src=x>",
        "sun": "<b>sun</b> &amp; %{y}",
        "store": "$x^2$ <br>Å",
        "bus": "<a href='x'>ac</a>",
        "currency": "<i>$</i>",
        "variant": '<sup>2</sup> "big"',
    }


@pytest.fixture(scope="session")
def village(awkward):
    names, bus = awkward, {"bus": awkward["bus"]}
    agents = {
        names["load"]: {"type": "load", "demand_kw": "demand", **bus},
        names["sun"]: {"type": "renewable", "available_kw": SUN, "bus": "dc"},
        names["store"]: {"type": "battery", "capacity_kwh": 150, "charge_kw": 40, "discharge_kw": 40, "bus": "dc"},
        "inverter": {"type": "link", "from": "dc", "to": names["bus"], "max_kw": 120, "efficiency": 0.95},
        "mains": {"type": "grid", "import_kw": 85, "buy_per_kwh": 0.3, **bus},
    }
    return _study(
        agents,
        "2d",
        name=names["title"],
        currency=names["currency"],
        buses={names["bus"]: {"carrier": "electricity"}, "dc": {"carrier": "electricity"}},
        series={"demand": {"forecast": DAY, "error": {"kind": "normal", "sigma": 0.15}}},
        monte_carlo={"trajectories": 120},
    )


@pytest.fixture(scope="session")
def result(village):
    planned = {"operator": {"policy": "deterministic", "solver": "highs"}, "survival": {"duration": "8h", "starts": 3}}
    return run(village.change(planned))


@pytest.fixture(scope="session")
def comparison(village, awkward):
    variants = {awkward["variant"]: {"agents.mains.import_kw": 120}, "2026": {"agents.inverter.efficiency": 0.9}}
    return compare(village, variants=variants)


@pytest.fixture(scope="session")
def swept(village):
    vary = {"agents.mains.import_kw": [100, 70, 85], "currency": ["<b>A</b>", "%{x}"]}
    return sweep(village.change({"time.duration": "1d"}), vary)


@pytest.fixture(scope="session")
def sized(village, awkward):
    store = f"agents.{awkward['store']}"
    catalogue = [{"name": awkward["variant"], "max_kw": 60}, {"max_kw": 120, "investment.fixed": 900}]
    vary = {f"{store}.capacity_kwh": {"low": 0, "high": 400, "step": 25}, "agents.inverter": catalogue}
    changes = {f"{store}.investment.per_kwh": 300, "economics": {"years": 10, "discount_rate": 0.05}}
    sizing = {"vary": vary, "at_most": {"unserved_share": "1%"}, "trajectories": 10}
    return size(village.change(changes | {"sizing": sizing}))
