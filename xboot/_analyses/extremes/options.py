"""The options of the extremes methods as the user gave them, in groups that belong together."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import xarray as xr

Season: TypeAlias = str | int | Sequence[int] | None
Method: TypeAlias = Literal["sliding", "circular", "disjoint"]
Tail: TypeAlias = Literal["upper", "lower"]
Dist: TypeAlias = Literal["gev", "gumbel", "frechet"]
Estimator: TypeAlias = Literal["mle", "pwm"]
Interval: TypeAlias = Literal["calibrated", "corrected", "basic", "percentile", "expanded"]
Pool: TypeAlias = Hashable | Sequence[Hashable] | None
ModelName: TypeAlias = Literal["shift", "scale", "shift_scale"]
Numbers: TypeAlias = float | Sequence[float] | xr.DataArray
OneCovariate: TypeAlias = xr.DataArray | xr.Dataset | Literal["time"]
Covariate: TypeAlias = OneCovariate | Mapping[str, OneCovariate]
Climate: TypeAlias = Numbers | Mapping[str, Numbers]  # a value for each covariate


class MaximaOptions(NamedTuple):
    """Which maxima to take."""

    block: int | str
    season: Season
    method: Method
    k: int
    tail: Tail
    min_valid: float


class SampleOptions(NamedTuple):
    """Which of them form one sample, and which interval it gets."""

    interval: Interval | Literal["fisher"]
    min_blocks: int
    moving_window: int | None
    pool: Pool


class FitOptions(NamedTuple):
    """What to fit to a sample."""

    dist: Dist
    estimator: Estimator
    covariate: Covariate | None = None
    model: ModelName = "shift"
    at: Climate | None = None
