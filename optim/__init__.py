"""The vocabulary in which an asset bids and offers, and the types that a policy's hooks receive and return."""

from microcosim.optim.dispatch.clearing import Clearing
from microcosim.optim.offers import Band, Coupling, Curve, Level, Line, Offer, Stock
from microcosim.optim.planning.window import Plan, PlanningError, Window
from microcosim.optim.terms import (
    Bid,
    Budget,
    Commitment,
    Exclusive,
    Family,
    Flow,
    Indicator,
    Peak,
    Region,
    Relation,
    Role,
    Store,
    Term,
    Variable,
)

__all__ = [
    "Band",
    "Bid",
    "Budget",
    "Clearing",
    "Commitment",
    "Coupling",
    "Curve",
    "Exclusive",
    "Family",
    "Flow",
    "Indicator",
    "Level",
    "Line",
    "Offer",
    "Peak",
    "Plan",
    "PlanningError",
    "Region",
    "Relation",
    "Role",
    "Stock",
    "Store",
    "Term",
    "Variable",
    "Window",
]
