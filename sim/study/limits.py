"""Sizes past which a study is refused, well above real use, so that a slip cannot exhaust the machine."""

STUDY_BYTES = 2_000_000
YAML_DEPTH = 30
YAML_VALUES = 1_000_000
"""Counted with every alias expanded."""
STEPS = 1_100_000
UNITS = 5_000
"""Agents, with each of a `count` and each car counted."""
TRAJECTORIES = 1_000_000
TOTALS = 20_000_000
"""Trajectories x agents, for each of which a result keeps its totals."""
SHARING_A_PLAN = 50_000
"""Under `trajectories_per_plan: all`, more trajectories than this run in turns, each turn with plans of its own."""
STATES = 20_000_000
"""Units x the trajectories that share a plan."""
SERIES_VALUES = 50_000_000
"""Steps x agents."""
PLAN_CELLS = 1_000_000
"""Steps in a window x units x scenarios."""
POINTS = 100_000
VARIED_SIZES = 30
