"""Running small studies. `watch` keeps every message that an agent receives and sends."""

from pathlib import Path

import numpy as np

from microcosim.sim import Study, run
from microcosim.sim.engine.recording import record

ROOT = Path(__file__).parents[2]
BUSES = {"ac": "electricity", "heat": "heat", "h2": "hydrogen"}
watch = record


def small(agents, hours, *, step="1h", start="2026-06-01", policy="deterministic", buses=None, rules=(), **more):
    """One window, solved to optimality."""
    operator = {"policy": policy, "horizon": "study", "gap": 0, "rules": rules, **more.pop("operator", {})}
    time = {"start": start, "duration": f"{hours}h", "step": step}
    study = Study(time=time, buses=buses or {"ac": "electricity"}, agents=agents, operator=operator, **more)
    return run(study, strict=True)


def total(result, key="cost"):
    """A total's mean. `diesel.starts` is an agent's."""
    return result.trajectories[f"agents.{key}" if "." in key else key].mean()


def kw(result, agent, bus="ac"):
    return result.by_step(bus=bus)[agent].tolist()


def load(demand_kw, **more):
    return {"type": "load", "demand_kw": demand_kw, **more}


def grid(buy_per_kwh, **more):
    return {"type": "grid", "buy_per_kwh": buy_per_kwh, **more}


def generator(max_kw, cost_per_kwh, **more):
    return {"type": "generator", "max_kw": max_kw, "cost_per_kwh": cost_per_kwh, **more}


def store(capacity_kwh, max_kw, initial_kwh=0, **more):
    sizes = {"capacity_kwh": capacity_kwh, "charge_kw": max_kw, "discharge_kw": max_kw, "initial_kwh": initial_kwh}
    return {"type": "battery", **sizes, **more}


def sun(available_kw, **more):
    return {"type": "renewable", "available_kw": available_kw, **more}


def assert_within(values, low, high, tolerance=1e-4):
    assert np.all(values >= low - tolerance), f"{np.max(low - values):g} below its lower limit"
    assert np.all(values <= high + tolerance), f"{np.max(values - high):g} above its upper limit"
