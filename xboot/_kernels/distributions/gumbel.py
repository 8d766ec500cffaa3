"""Gumbel's distribution: the GEV with its shape fixed at zero."""

from xboot._kernels.distributions.gev import Gev


class Gumbel(Gev):
    name = "gumbel"
    shape_limits = (0.0, 0.0)
    laws = "gumbel"
