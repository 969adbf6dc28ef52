"""The peers' side of `speed.py`, run in their own environment: a task in as JSON, and the timing out."""

from __future__ import annotations

import json
import logging
import sys
import time
import warnings
from statistics import median

import numpy as np


def timed(make, repeats: int, warm: bool = False) -> float:
    """The median time of a job, after one run to warm up unless it is `warm`. Making the job is not timed."""
    times = []
    for _ in range(repeats + (not warm)):
        job = make()
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return median(times[-repeats:])


def network(task):
    import pypsa

    n, store = pypsa.Network(), task["battery"]
    n.set_snapshots(range(len(task["demand"])))
    n.add("Bus", ["main", "cells"])
    n.add("Load", "island", bus="main", p_set=task["demand"])
    n.add("Generator", "lost", bus="main", p_nom=1e4, marginal_cost=5)
    n.add("Generator", "renewables", bus="main", p_nom=1e4, p_max_pu=np.array(task["renewables"]) / 1e4)
    for name, unit in task["units"].items():
        costs = {
            "marginal_cost": unit["cost_per_kwh"],
            "stand_by_cost": unit["no_load_per_h"],
            "start_up_cost": unit["start_cost"],
        }
        limits = {"p_nom": unit["max_kw"], "p_min_pu": unit["min_kw"] / unit["max_kw"], "min_up_time": 2}
        n.add("Generator", name, bus="main", committable=True, up_time_before=0, down_time_before=1, **costs, **limits)
    capacity_kwh, out = store["capacity_kwh"], store["discharge_efficiency"]
    n.add(
        "Store",
        "battery",
        bus="cells",
        e_nom=capacity_kwh,
        e_min_pu=store["min_kwh"] / capacity_kwh,
        e_initial=store["initial_kwh"],
    )
    n.add("Link", "charge", bus0="main", bus1="cells", p_nom=store["charge_kw"], efficiency=store["charge_efficiency"])
    n.add(
        "Link",
        "discharge",
        bus0="cells",
        bus1="main",
        p_nom=store["discharge_kw"] / out,
        efficiency=out,
        marginal_cost=store["wear_per_kwh"] * out,
    )
    return n


def pypsa_rolling(task):
    def end_level(n, snapshots):
        n.model.add_constraints(n.model["Store-e"].loc[snapshots[-1]] >= task["battery"]["initial_kwh"], name="end")

    options = {"solver_name": "highs", "extra_functionality": end_level, "log_to_console": False}
    options["solver_options"] = {"mip_rel_gap": task["gap"], "threads": 1, "output_flag": False}
    first = network(task)
    first.optimize(first.snapshots[:36], **options)

    def make():
        n = network(task)
        return lambda: n.optimize.optimize_with_rolling_horizon(horizon=36, overlap=12, **options)

    return {"optimum": first.objective, "seconds": timed(make, task["repeats"], warm=True)}


def microgrids_py(task):
    import microgrids as mg

    store, max_kw = task["battery"], sum(unit["max_kw"] for unit in task["units"].values())
    site = mg.Microgrid(
        mg.Project(),
        np.array(task["demand"]),
        mg.DispatchableGenerator(max_kw, 0.0, 0.24, 1.0, 0.0, 0.0, 15000.0),
        mg.Battery(store["capacity_kwh"], 0.0, 0.0, 15.0, 3000.0, 0.4, 0.4, 0.05),
        {"renewables": mg.WindPower(1.0, np.array(task["renewables"]), 0.0, 0.0, 25.0)},
    )
    return {"seconds": timed(lambda: lambda: mg.sim_operation(site), 15)}


def microgrids_py_sizing(task):
    """SciPy's DIRECT and then Nelder-Mead, on the cost with a penalty for lost load over 0.1%."""
    import microgrids as mg
    from scipy.optimize import direct, minimize

    demand, solar, wind = (np.array(task[name]) for name in ("demand", "solar", "wind"))
    tried = []

    def cost(mw):
        diesel_kw, battery_kwh, solar_kw, wind_kw = np.maximum(mw * 1000, 1e-8)
        site = mg.Microgrid(
            mg.Project(25, 0.05, 1.0),
            demand,
            mg.DispatchableGenerator(diesel_kw, 0.0, 0.24, 1.0, 400.0, 0.02, 15000.0),
            mg.Battery(battery_kwh, 350.0, 10.0, 15.0, 3000.0, 1.0, 1.0, 0.05),
            {
                "solar": mg.Photovoltaic(solar_kw, solar, 1200.0, 20.0, 25.0, 1.0),
                "wind": mg.WindPower(wind_kw, wind, 3500.0, 100.0, 25.0),
            },
        )
        operation, costs = mg.simulate(site)
        tried.append(costs.npc if operation.shed_rate <= 0.001 else np.inf)
        return costs.npc / 1e6 + 1e5 * max(operation.shed_rate - 0.001, 0.0)

    bounds, began = [(0, 2), (0, 17), (0, 17), (0, 8.5)], time.perf_counter()
    minimize(cost, direct(cost, bounds, maxfun=1000).x, method="Nelder-Mead", bounds=bounds)
    return {"seconds": time.perf_counter() - began, "designs": len(tried), "npc": min(tried)}


def python_microgrid_parts(task):
    from pymgrid import modules

    store = task["battery"]
    return [
        *(modules.GensetModule(u["min_kw"], u["max_kw"], u["cost_per_kwh"]) for u in task["units"].values()),
        modules.BatteryModule(
            store["min_kwh"], store["capacity_kwh"], store["charge_kw"], store["discharge_kw"], 0.95, init_soc=0.5
        ),
        modules.RenewableModule(np.array(task["renewables"])),
        modules.LoadModule(np.array(task["demand"])),
    ]


def python_microgrid(task):
    from pymgrid import Microgrid
    from pymgrid.algos import RuleBasedControl

    return {"seconds": timed(lambda: RuleBasedControl(Microgrid(python_microgrid_parts(task))).run, task["repeats"])}


def python_microgrid_env(task):
    """Its discrete environment, which also dispatches the other units. It is given no forecasts to compute."""
    from pymgrid.envs import DiscreteMicrogridEnv

    env = DiscreteMicrogridEnv(python_microgrid_parts(task))
    actions = np.random.default_rng(0).integers(env.action_space.n, size=len(task["demand"]) - 1).tolist()

    def episode():
        env.reset()
        for action in actions:
            env.step(action)

    return {"seconds": timed(lambda: episode, task["repeats"])}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if not hasattr(np, "product"):
        np.product = np.prod  # python-microgrid still uses the name that NumPy 2 removed
    logging.disable(logging.WARNING)
    jobs = {
        job.__name__: job
        for job in (pypsa_rolling, microgrids_py, microgrids_py_sizing, python_microgrid, python_microgrid_env)
    }
    print("\n" + json.dumps(jobs[sys.argv[1]](json.load(sys.stdin))))
