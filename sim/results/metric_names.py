"""The names of the headline metrics."""

RELIABILITY = ("unserved_kwh", "lole_h", "lolp", "lolf", "lole_d")
METRICS = (
    "cost",
    "adjusted_cost",
    "cash_cost",
    "lost_load_cost",
    *RELIABILITY,
    "unserved_share",
    "shed_by_choice_kwh",
    "curtailed_kwh",
    "surplus_kwh",
    "residual_kwh",
    "clearing_price",
)
KINDS_OF_COST = ("capital", "grant", "replacement", "salvage", "upkeep", "fuel", "grid", "running")
"""The parts of `npc`. A grant and salvage are negative."""
