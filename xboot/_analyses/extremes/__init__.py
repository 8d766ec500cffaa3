"""Block maxima, and intervals for what is estimated from them."""

from xboot._analyses.extremes import distributions, warming
from xboot._analyses.extremes.differences import return_level_difference
from xboot._analyses.extremes.maxima import block_maxima
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.statistics import maxima_correlation, maxima_statistic

__all__ = [
    "MaximaPlan",
    "block_maxima",
    "distributions",
    "maxima_correlation",
    "maxima_statistic",
    "return_level_difference",
    "warming",
]
