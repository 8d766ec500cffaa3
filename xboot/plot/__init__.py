"""Pictures of results. They need matplotlib, which the ``plot`` extra installs.

Each function draws on ``ax``, or on a new figure, and returns the axes, on which matplotlib's own
methods can change anything. Lazy input is computed.
"""

from xboot.plot._atlas import left_out
from xboot.plot._attribution import attribution_curves, attribution_fit
from xboot.plot._extremes import quantiles, return_levels
from xboot.plot._floods import flood_frequency
from xboot.plot._lines import band, trend
from xboot.plot._maps import estimate_map, width_map
from xboot.plot._rain import idf
from xboot.plot._spectra import energy_gain, periodogram, spectrum
from xboot.plot._synthesis import ensemble, synthesis
from xboot.plot._thresholds import thresholds

__all__ = [
    "attribution_curves",
    "attribution_fit",
    "band",
    "energy_gain",
    "ensemble",
    "estimate_map",
    "flood_frequency",
    "idf",
    "left_out",
    "periodogram",
    "quantiles",
    "return_levels",
    "spectrum",
    "synthesis",
    "thresholds",
    "trend",
    "width_map",
]
