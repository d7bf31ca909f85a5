"""Errors and interval coverage of releases against a known truth, beside two simple baselines."""

from tillroll.methods.scoring.comparison import Comparison, Evidence, compare, pool
from tillroll.methods.scoring.scores import detail, headline, revisions

__all__ = ["Comparison", "Evidence", "compare", "detail", "headline", "pool", "revisions"]
