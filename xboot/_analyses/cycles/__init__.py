"""Periodic means, seasonal block bootstraps and block lengths."""

from xboot._analyses.cycles.block_length import block_length
from xboot._analyses.cycles.periodic import harmonics, periodic_mean
from xboot._analyses.cycles.periodogram import periodogram
from xboot._analyses.cycles.resample import resample
from xboot._analyses.cycles.statistics import ci, seasonal_mean

__all__ = [
    "block_length",
    "ci",
    "harmonics",
    "periodic_mean",
    "periodogram",
    "resample",
    "seasonal_mean",
]
