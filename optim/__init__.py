"""The vocabulary in which an asset bids and offers."""

from microcosim.optim.offers import Band, Coupling, Curve, Offer
from microcosim.optim.planning.window import PlanningError
from microcosim.optim.terms import Budget, Commitment, Exclusive, Flow, Indicator, Peak, Region, Relation, Store, Term

__all__ = [
    "Band",
    "Budget",
    "Commitment",
    "Coupling",
    "Curve",
    "Exclusive",
    "Flow",
    "Indicator",
    "Offer",
    "Peak",
    "PlanningError",
    "Region",
    "Relation",
    "Store",
    "Term",
]
