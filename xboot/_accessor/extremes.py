"""Accessor methods that fit a distribution to block maxima."""

from collections.abc import Sequence

import xarray as xr

from xboot._accessor.base import Methods
from xboot._analyses import extremes
from xboot._analyses.extremes.options import (
    Climate,
    Covariate,
    Dist,
    Estimator,
    FitOptions,
    Interval,
    MaximaOptions,
    Method,
    ModelName,
    Numbers,
    Pool,
    SampleOptions,
    Season,
    Tail,
)
from xboot._plumbing.checks import Bootstrap


class ExtremeMethods(Methods):
    def return_level(
        self,
        return_period: float | Sequence[float] = 100,
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        dist: Dist = "gev",
        estimator: Estimator = "mle",
        covariate: Covariate | None = None,
        model: ModelName = "shift",
        at: Climate | None = None,
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        pool: Pool = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate the level that a block's maximum exceeds once in so many blocks.

        The level is ``location + scale * (c ** -shape - 1) / shape``, where
        ``c = -log(1 - 1 / return_period)``. The bootstrap is that of Bücher and Staud (2025).

        Parameters
        ----------
        return_period : float or sequence of float, default 100
            In blocks, above 1. A sequence gives a dimension ``return_period``.
        block, season, k, tail
            As in `block_maxima`. Yearly input is taken as maxima already. Results for
            ``tail="lower"`` are in the data's own sign.
        method : {"sliding", "circular", "disjoint"}, default "sliding"
            The maxima to estimate from. Sliding ones are resampled as circular ones.
        dist : {"gev", "gumbel", "frechet"}, default "gev"
            A positive shape is a heavy tail, the opposite of SciPy's ``c``.
        estimator : {"mle", "pwm"}, default "mle"
            Maximum likelihood or probability-weighted moments.
        covariate : xarray.DataArray, "time" or a dict of them, optional
            What the distribution follows, such as the global mean temperature: along dates or
            integer years, of any step and calendar, and over the grid or the members if need be.
            Each block takes its mean, and is left out if it has none. ``"time"`` is the year.
            A Dataset gives its variables, with their time bounds.
        model : {"shift", "scale", "shift_scale"}, default "shift"
            The location is linear in the covariate; or location and scale both grow
            exponentially with it, as suits rain; or the location and the logarithm of the scale
            are linear in it.
        at : float, sequence of float, xarray.DataArray or a dict of them, optional
            The covariate's value at which to report; by default that of the last block. A
            sequence gives a dimension ``at``.
        interval : {"calibrated", "corrected", "basic", "percentile", "expanded"}
            The default holds its level, also if neighbouring blocks are correlated.
            ``"corrected"`` is the paper's enlarged basic interval, for 100 blocks at 95% only.
            ``"expanded"`` is the percentile interval widened for the number of blocks. The last
            three cover far too little for return levels.
        min_valid : float, default 0.9
            A block with a smaller share of finite values is left out.
        min_blocks : int, default 10
            A cell with fewer valid blocks gets NaN and a status.
        moving_window : int, optional
            Repeat the analysis in every run of this many blocks, along ``window_end``.
        pool : str or sequence of str, optional
            Dimensions, such as ``"member"``, whose series form one sample.
        level : float, default 0.95
            The confidence level.
        n_boot : int, default 1000
            Replicates, at most 100,000. With 0 the bounds are NaN.
        seed : int, optional
            Drawn afresh if not given, and recorded in the attributes.
        keep_replicates : bool, default False
            Add a variable ``replicates``.
        dim : str, default "time"
            The time dimension.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``lower``, ``upper`` and ``std_error``; and for each cell ``status``,
            ``n_replicates`` and ``n_blocks``. Without a covariate also ``trend_pvalue``, which is
            small where the maxima drift, so that the level describes no one climate.

        Examples
        --------
        >>> import xboot
        >>> rain = xboot.simulate.climate(40, n_lat=4, n_lon=6, seed=0).pr
        >>> levels = rain.boot.return_level([10, 100], seed=0).compute()
        >>> levels.upper.dims
        ('return_period', 'lat', 'lon')
        """
        plan = extremes.MaximaPlan.checked(
            self._series(dim),
            MaximaOptions(block, season, method, k, tail, min_valid),
            SampleOptions(interval, min_blocks, moving_window, pool),
            Bootstrap.checked(level, n_boot, seed, keep_replicates),
        )
        analysis = extremes.distributions if covariate is None else extremes.warming
        return analysis.return_level(
            plan, return_period, FitOptions(dist, estimator, covariate, model, at)
        )

    def fit(
        self,
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        dist: Dist = "gev",
        estimator: Estimator = "mle",
        covariate: Covariate | None = None,
        model: ModelName = "shift",
        at: Climate | None = None,
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        pool: Pool = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Fit an extreme-value distribution to the block maxima.

        Parameters
        ----------
        block, season, method, k, tail, dist, estimator, interval, min_valid, min_blocks
            As in `return_level`.
        covariate, model, at, moving_window, pool, level, n_boot, seed, keep_replicates, dim
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Intervals along ``parameter``: ``location``, ``scale`` and ``shape`` (0 for Gumbel),
            or ``scale`` and ``alpha`` for Fréchet. Also each cell's Cramér-von Mises distance
            ``gof_statistic`` and its ``gof_pvalue``, which is small where the fit is doubtful.
            With a covariate the first three are those at `at`, and ``location_slope`` and
            ``log_scale_slope`` follow as the model has them, ending in ``_NAME`` if there are
            several covariates. Without one there is ``trend_pvalue``, as from `return_level`.

        Examples
        --------
        >>> import xboot
        >>> fitted = xboot.simulate.armax(100, shape=0.2, seed=0).boot.fit(seed=0)
        >>> shape = fitted.sel(parameter="shape").compute()
        >>> bool(shape.lower < 0.2 < shape.upper)
        True
        """
        plan = extremes.MaximaPlan.checked(
            self._series(dim),
            MaximaOptions(block, season, method, k, tail, min_valid),
            SampleOptions(interval, min_blocks, moving_window, pool),
            Bootstrap.checked(level, n_boot, seed, keep_replicates),
        )
        analysis = extremes.distributions if covariate is None else extremes.warming
        return analysis.fit(plan, FitOptions(dist, estimator, covariate, model, at))

    def return_period(
        self,
        value: Numbers,
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        dist: Dist = "gev",
        estimator: Estimator = "mle",
        covariate: Covariate | None = None,
        model: ModelName = "shift",
        at: Climate | None = None,
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        pool: Pool = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate how many blocks pass, on average, between maxima beyond a value.

        Parameters
        ----------
        value : float, sequence of float or xarray.DataArray
            In the data's units. A DataArray broadcasts against the grid, and may have
            dimensions of its own.
        block, season, method, k, tail, dist, estimator, interval, min_valid, min_blocks
            As in `return_level`.
        covariate, model, at, moving_window, pool, level, n_boot, seed, keep_replicates, dim
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            As from `return_level`. A period is infinite where the value lies beyond the
            distribution's endpoint, and NaN where it is unknown.

        Examples
        --------
        >>> import xboot
        >>> series = xboot.simulate.armax(50, shape=-0.3, seed=0)
        >>> float(series.boot.return_period(1000, seed=0).estimate)
        inf
        """
        plan = extremes.MaximaPlan.checked(
            self._series(dim),
            MaximaOptions(block, season, method, k, tail, min_valid),
            SampleOptions(interval, min_blocks, moving_window, pool),
            Bootstrap.checked(level, n_boot, seed, keep_replicates),
        )
        analysis = extremes.distributions if covariate is None else extremes.warming
        return analysis.return_period(
            plan, value, FitOptions(dist, estimator, covariate, model, at)
        )
