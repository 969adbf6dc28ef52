"""What each solver calls the relative gap, the time limit and the number of threads."""

from __future__ import annotations

from typing import NamedTuple


class OptionNames(NamedTuple):
    gap: str
    seconds: str
    threads: str | None = None
    """None for a solver that uses one thread unless it is told otherwise."""


_NAMES = {
    "cbc": OptionNames("ratioGap", "seconds"),
    "cplex": OptionNames("mip_tolerances_mipgap", "timelimit", "threads"),
    "glpk": OptionNames("mipgap", "tmlim"),
    "gurobi": OptionNames("MIPGap", "TimeLimit", "Threads"),
    "highs": OptionNames("mip_rel_gap", "time_limit", "threads"),
    "mosek": OptionNames("dparam.mio_tol_rel_gap", "dparam.optimizer_max_time", "iparam.num_threads"),
    "scip": OptionNames("limits/gap", "limits/time"),
    "xpress": OptionNames("miprelstop", "timelimit", "threads"),
}


def option_names(solver: str) -> OptionNames | None:
    """Pyomo's interfaces to one solver, such as `gurobi_direct` and `appsi_gurobi`, share its names."""
    return next((_NAMES[word] for word in solver.split("_") if word in _NAMES), None)


def limit_options(solver: str, gap: float, seconds: float) -> dict[str, float]:
    """The options that hold a solver to the gap, the time limit and one thread. Empty if they are not known."""
    if (names := option_names(solver)) is None:
        return {}
    if names is _NAMES["glpk"]:
        seconds = max(1, round(seconds))  # it takes whole seconds only
    return {names.gap: gap, names.seconds: seconds} | ({names.threads: 1} if names.threads else {})
