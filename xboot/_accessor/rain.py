"""The accessor's method for design rainfall."""

from collections.abc import Sequence

import xarray as xr

from xboot._accessor.base import Methods
from xboot._analyses.extremes.idf import idf
from xboot._analyses.options import (
    USUAL_ESTIMATOR,
    Climate,
    Covariate,
    Dist,
    Estimator,
    Interval,
    Knots,
    Lengths,
    Method,
    ModelName,
    Neighbours,
    Onto,
    Options,
    Pool,
    Predictors,
    Priors,
    Rain,
    Recurrence,
    Scaling,
    Season,
    Share,
)
from xboot._plumbing.timeaxis import Duration


class RainMethods(Methods):
    def idf(
        self,
        duration: Lengths = None,
        return_period: float | Sequence[float] = (2, 5, 10, 25, 50, 100),
        *,
        quantity: Rain = "depth",
        scaling: Scaling | None = None,
        block: int | str = "year",
        season: Season = None,
        method: Method = "disjoint",
        k: int = 2,
        dist: Dist = "gev",
        estimator: Estimator = USUAL_ESTIMATOR,
        prior: Priors = None,
        predictive: bool = False,
        recurrence: Recurrence = "annual",
        threshold: float | xr.DataArray | None = None,
        peaks_per_year: float | None = None,
        separation: Duration = 1,
        covariate: Covariate | None = None,
        model: ModelName = "scale",
        knots: Knots = None,
        at: Climate | None = None,
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        pool: Pool = None,
        neighbours: Neighbours = None,
        share: Share | None = None,
        homogeneous: bool = False,
        onto: Onto = None,
        predictors: Predictors = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate design rainfall for several durations and return periods.

        The input is rain in each step or a rate, as its units say; or yearly greatest depths along
        a dimension ``duration`` of timedeltas. The estimate and both bounds of the depth rise with
        the duration and the return period.

        Parameters
        ----------
        duration : int, str or a sequence of them, optional
            Times such as ``"6h"``, or numbers of steps. By default those of the yearly depths, or
            the usual ones from 5 minutes to 7 days that are whole numbers of steps.
        return_period : float or sequence of float, default (2, 5, 10, 25, 50, 100)
            In blocks; above 1 unless `recurrence` is ``"average"``.
        quantity : {"depth", "intensity"}, default "depth"
            In mm, or in mm h-1.
        scaling : {"simple", "offset"}, optional
            Fit Koutsoyiannis's formula, in which the intensity over d hours is a GEV with the
            scale ``scale / (d + offset) ** exponent``; ``"simple"`` has no offset. Its interval
            leaves out the formula's own misfit. By default each duration has a GEV of its own,
            whose shape leans on those beside it and on the shapes that rain usually has.
        block, season, method, k, covariate, model, knots, at, interval, min_valid, min_blocks, pool
            As in `return_level`, but with disjoint maxima and ``model="scale"`` by default.
        dist, estimator, neighbours, homogeneous, onto, predictors
            As in `return_level`. Only a GEV's shape leans on those that rain usually has.
        prior, predictive, recurrence
            As in `return_level`. A prior on the shape, such as ``"rain"``, takes the place of that
            wide one.
        threshold, peaks_per_year, separation
            As in `return_level`. A threshold is a depth in mm, along ``duration`` if there are
            several.
        share : {"shape", "dispersion", "slope"} or a sequence of them, optional
            What durations and neighbours have nearly in common, which always includes any shape.
            By default that and the slope of any covariate.
        level, n_boot, seed, keep_replicates, dim
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Intervals along ``duration`` and ``return_period``, with a ``status`` for each
            duration, and without a covariate a ``trend_pvalue``. A formula has those for the cell,
            and adds ``formula_location`` (in units of the scale),
            ``formula_scale``, ``formula_shape``, ``formula_exponent``,
            ``formula_offset`` and any ``formula_slope``. With a covariate, each slope is
            there under its name in `fit`, such as ``log_scale_slope``, with its ``_lower`` and
            ``_upper`` bound. `xboot.idf_table` makes a table of it.

        Examples
        --------
        >>> import xboot
        >>> rain = xboot.simulate.climate(30, n_lat=2, n_lon=3, seed=0).pr
        >>> design = rain.boot.idf(["1D", "2D", "5D"], [10, 100], seed=0).compute()
        >>> design.upper.dims
        ('duration', 'return_period', 'lat', 'lon')
        >>> bool((design.upper.diff("duration") <= 0).any())
        False
        """
        return idf(self._series(dim, covariate), Options.checked(locals()))
