"""Block maxima, and intervals for what is estimated from them."""

from xboot._analyses.extremes.distributions import fit, return_level, return_period
from xboot._analyses.extremes.maxima import block_maxima
from xboot._analyses.extremes.plans import Plan
from xboot._analyses.extremes.statistics import maxima_correlation, maxima_statistic

__all__ = [
    "Plan",
    "block_maxima",
    "fit",
    "maxima_correlation",
    "maxima_statistic",
    "return_level",
    "return_period",
]
