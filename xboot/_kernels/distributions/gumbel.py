"""Gumbel's distribution: the GEV with its shape fixed at zero."""

from typing import ClassVar

from xboot._kernels.distributions.gev import Gev


class Gumbel(Gev):
    name = "gumbel"
    shareable: ClassVar = {"dispersion": 1}
    shape_limits = (0.0, 0.0)
    laws = "gumbel"
