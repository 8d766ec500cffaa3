"""Periodic means, seasonal block bootstraps and block lengths."""

from xboot._analyses.cycles.climatology import seasonal_mean
from xboot._analyses.cycles.periodic import harmonics, periodic_mean
from xboot._analyses.cycles.periodogram import periodogram
from xboot._analyses.series.block_length import block_length
from xboot._analyses.series.comparisons import correlation, difference
from xboot._analyses.series.resample import resample
from xboot._analyses.series.statistics import ci

__all__ = [
    "block_length",
    "ci",
    "correlation",
    "difference",
    "harmonics",
    "periodic_mean",
    "periodogram",
    "resample",
    "seasonal_mean",
]
