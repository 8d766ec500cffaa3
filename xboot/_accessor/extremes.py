"""Accessor methods that fit a distribution to block maxima."""

from collections.abc import Sequence

import xarray as xr

from xboot._accessor.base import Methods
from xboot._accessor.fitted import Fitted
from xboot._analyses.extremes import fitting, stored
from xboot._analyses.options import (
    USUAL_ESTIMATOR,
    Climate,
    Covariate,
    DefinedIn,
    Dist,
    Estimator,
    Interval,
    Knots,
    Lengths,
    LowOutliers,
    Method,
    ModelName,
    Neighbours,
    Numbers,
    Onto,
    Options,
    Pool,
    Predictors,
    Priors,
    Recurrence,
    Run,
    Season,
    Share,
    Tail,
    Transform,
)
from xboot._plumbing.timeaxis import Duration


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
        duration: Lengths = None,
        running: Run = "mean",
        dist: Dist = "gev",
        estimator: Estimator = USUAL_ESTIMATOR,
        transform: Transform = None,
        prior: Priors = None,
        history: xr.Dataset | None = None,
        low_outliers: LowOutliers = None,
        predictive: bool = False,
        recurrence: Recurrence = "annual",
        threshold: float | xr.DataArray | None = None,
        peaks_per_year: float | None = None,
        separation: Duration = 1,
        covariate: Covariate | None = None,
        model: ModelName = "shift",
        knots: Knots = None,
        at: Climate | None = None,
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        pool: Pool = None,
        neighbours: Neighbours = None,
        share: Share = "shape",
        homogeneous: bool = False,
        onto: Onto = None,
        predictors: Predictors = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate the level that a block's maximum exceeds once in so many blocks.

        For a GEV the level is ``location + scale * (c ** -shape - 1) / shape``, where
        ``c = -log(1 - 1 / return_period)``. The bootstrap is that of Bücher and Staud (2025).

        Parameters
        ----------
        return_period : float or sequence of float, default 100
            In blocks; above 1 unless `recurrence` is ``"average"``. A sequence gives a
            dimension ``return_period``.
        block, season, k, tail, duration, running
            As in `block_maxima`. Yearly input is taken as maxima already. Results for
            ``tail="lower"`` are in the data's own sign.
        method : {"sliding", "circular", "disjoint"}, default "sliding"
            The maxima to estimate from. Sliding ones are resampled as circular ones.
        dist : {"gev", "gumbel", "frechet", "normal", "pearson3", "genlogistic"}, default "gev"
            A positive shape is a heavy tail, the opposite of SciPy's ``c`` and Hosking's k.
            A list gives one result from several families, each weighted by how well it suits
            the maxima and any neighbours'. Peaks are always ``"genpareto"``.
        estimator : {"mle", "pwm", "moments", "ema"}, default "mle"
            Maximum likelihood; L-moments; or the mean, standard deviation and skewness, for
            ``"normal"`` and ``"pearson3"``. ``"pearson3"`` has no ``"mle"``. It defaults to
            ``"pwm"``, and so does ``"genlogistic"`` without a covariate. ``"ema"`` is Bulletin
            17C's expected moments for ``"pearson3"``, and its default with a history or a prior.
        transform : {"log"}, optional
            Fit the natural logarithms. Levels and values stay in the data's units. Blocks at or
            below zero count by their share, so a level may be zero.
        prior : str or dict, optional
            What is known from outside the record, which steadies short records above all.
            ``"rain"``, ``"flood"``, ``"temperature"`` and ``"wind"`` name the shapes that those
            have. A dict takes the names of `fit`'s parameters to such a name, to a pair
            ``(mean, sd)`` of numbers or maps, or to a result. An sd of 0 fixes the parameter.
        history : xarray.Dataset, optional
            Floods from outside the record, along integer ``year`` and any of the cells, as from
            `xboot.read_history`. ``threshold`` is the level above which a flood would have been
            recorded, and ``lower`` and ``upper`` bound those that were. The fit is then to
            disjoint maxima.
        low_outliers : "grubbs_beck", float or xarray.DataArray, optional
            Maxima below this level count only as below it. The multiple Grubbs-Beck test finds
            one in each cell. The result adds ``low_outlier_threshold`` and ``n_low_outliers``.
        predictive : bool, default False
            Add the variable ``predictive``: the level that is passed as often as it says once
            the fit's own error is allowed for. Design to this. Under 40 blocks it needs a prior
            on the shape or neighbours, or else the cell is flagged.
        recurrence : {"annual", "average"}, default "annual"
            A return period T is a chance of 1 / T in each block, or else the mean time between
            events, as in drainage tables.
        threshold : float or xarray.DataArray, optional
            Fit a generalised Pareto distribution to the peaks over this number or map, in place
            of block maxima. Blocks with gaps then count by the share that they have, but
            `min_blocks` of them must reach `min_valid`. With a covariate it may also run along
            time, and each block takes its mean.
        peaks_per_year : float, optional
            The same, over the threshold in each cell that leaves so many peaks a block.
        separation : int or str, default 1
            A cluster ends after this many steps, or this time, at or below the threshold, and
            gives one peak. 0 keeps every value over it.
        covariate : xarray.DataArray, "time" or a dict of them, optional
            What the distribution follows, such as the global mean temperature: along dates or
            integer years, of any step and calendar, and over the grid or the members if need be.
            Each block takes its mean, and is left out if it has none. ``"time"`` is the year.
            A Dataset gives its variables, with their time bounds.
        model : {"shift", "scale", "shift_scale"}, default "shift"
            The location is linear in the covariate; or location and scale both grow
            exponentially with it, as suits rain; or the location and the logarithm of the scale
            are linear in it.
        knots : float, sequence of float or a dict of them, optional
            Values of the covariate at which its slope may change, for a response that bends.
        at : float, sequence of float, xarray.DataArray or a dict of them, optional
            The covariate's value at which to report; by default that of the last block. A
            sequence gives a dimension ``at``. Beyond a cell's years it is ``extrapolated``.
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
        neighbours : "auto", str, int or xarray.DataArray, optional
            The cells that lend strength to each cell: those within a distance such as
            ``"150km"``, so many of the nearest with data, or those with the same label in a map
            of regions. ``"auto"`` chooses a distance from the data.
        share : {"shape", "dispersion", "slope"} or a sequence of them, default "shape"
            What neighbours have nearly in common. The dispersion is the scale over the location,
            and suits rain and floods. The slope is a covariate's.
        homogeneous : bool, default False
            Take them to be the same in that, as the index-flood method does. By default a cell
            moves only as far as the data support, and the interval holds their differences.
        onto : xarray.DataArray, xarray.Dataset or "left_out", optional
            Take the cells for gauges, and report on the places that these coordinates give: a
            grid, a list or one site. ``"left_out"`` reports at each gauge from the others alone.
            Gauges count from three blocks on, and the estimates are by L-moments.
        predictors : str or sequence of str, optional
            What explains the size of the extremes there, such as ``"elevation"``. Each is a
            coordinate of the record, and a coordinate, a variable or the name of `onto`.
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
            small where the maxima drift, so that the level describes no one climate. With
            neighbours also ``n_neighbours``; ``effective_neighbours``, the independent records
            that they are worth; and for ``"auto"`` the ``neighbour_distance`` that it chose.
            With logarithms also ``dry_share``, with peaks ``threshold`` and ``n_peaks``, and with
            several families ``dist_weight``. An atlas has the ``gauge_distance`` in km, and no
            ``trend_pvalue``.

        Examples
        --------
        >>> import xboot
        >>> rain = xboot.simulate.climate(40, n_lat=4, n_lon=6, seed=0).pr
        >>> levels = rain.boot.return_level([10, 100], seed=0).compute()
        >>> levels.upper.dims
        ('return_period', 'lat', 'lon')
        >>> shared = rain.boot.return_level([10, 100], neighbours="auto", seed=0).compute()
        >>> bool((shared.upper - shared.lower).mean() < (levels.upper - levels.lower).mean())
        True
        """
        return fitting.return_level(self._series(dim, covariate), Options.checked(locals()))

    def fit(
        self,
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        duration: Lengths = None,
        running: Run = "mean",
        dist: Dist = "gev",
        estimator: Estimator = USUAL_ESTIMATOR,
        transform: Transform = None,
        prior: Priors = None,
        history: xr.Dataset | None = None,
        low_outliers: LowOutliers = None,
        threshold: float | xr.DataArray | None = None,
        peaks_per_year: float | None = None,
        separation: Duration = 1,
        covariate: Covariate | None = None,
        model: ModelName = "shift",
        knots: Knots = None,
        at: Climate | None = None,
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        pool: Pool = None,
        neighbours: Neighbours = None,
        share: Share = "shape",
        homogeneous: bool = False,
        onto: Onto = None,
        predictors: Predictors = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Fit a distribution to the block maxima, or to the peaks over a threshold.

        Parameters
        ----------
        block, season, method, k, tail, dist, estimator, interval, min_valid, min_blocks
            As in `return_level`.
        duration, running, neighbours, share, homogeneous
            As in `return_level`.
        prior, history, low_outliers, onto, predictors
            As in `return_level`.
        transform, threshold, peaks_per_year, separation
            As in `return_level`.
        covariate, model, knots, at, moving_window, pool, level, n_boot, seed, keep_replicates, dim
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Intervals along ``parameter``: ``location``, ``scale`` and ``shape`` (0 for Gumbel),
            of which the normal has the first two; ``scale`` and ``alpha`` for Fréchet; or
            ``scale``, ``shape`` and ``rate`` for peaks, which with a covariate have those of the
            GEV of a block's greatest peak instead. With `transform` they are those of the
            logarithms. Except for peaks, also each cell's Cramér-von Mises distance
            ``gof_statistic`` and its ``gof_pvalue``, which is small where the fit is doubtful.
            With a covariate the first three are those at `at`, and ``location_slope`` and
            ``log_scale_slope`` follow as the model has them, ending in ``_NAME`` if there are
            several covariates. The slope after a knot at 1 ends in ``_above_1``. Without a
            covariate there is ``trend_pvalue``, as from `return_level`.

        Examples
        --------
        >>> import xboot
        >>> fitted = xboot.simulate.armax(100, shape=0.2, seed=0).boot.fit(seed=0)
        >>> shape = fitted.sel(parameter="shape").compute()
        >>> bool(shape.lower < 0.2 < shape.upper)
        True
        """
        return fitting.fit(self._series(dim, covariate), Options.checked(locals()))

    def fitted(
        self,
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        duration: Lengths = None,
        running: Run = "mean",
        dist: Dist = "gev",
        estimator: Estimator = USUAL_ESTIMATOR,
        transform: Transform = None,
        prior: Priors = None,
        history: xr.Dataset | None = None,
        low_outliers: LowOutliers = None,
        threshold: float | xr.DataArray | None = None,
        peaks_per_year: float | None = None,
        separation: Duration = 1,
        covariate: Covariate | None = None,
        model: ModelName = "shift",
        knots: Knots = None,
        at: Climate | None = None,
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        pool: Pool = None,
        neighbours: Neighbours = None,
        share: Share = "shape",
        homogeneous: bool = False,
        onto: Onto = None,
        predictors: Predictors = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> Fitted:
        """Fit once, and keep the fit to ask it many questions or to store it.

        Parameters
        ----------
        block, season, method, k, tail, dist, estimator, interval, min_valid, min_blocks
            As in `return_level`.
        duration, running, neighbours, share, homogeneous
            As in `return_level`.
        prior, history, low_outliers, onto, predictors
            As in `return_level`.
        transform, threshold, peaks_per_year, separation
            As in `return_level`.
        covariate, model, knots, moving_window, pool, level, n_boot, seed, keep_replicates, dim
            As in `return_level`.
        at : float, xarray.DataArray or a dict of them, optional
            The one climate in which questions are answered unless they name another.

        Returns
        -------
        xboot.Fitted
            It is lazy if the record is, and holds 73 kB or more for each cell.

        Examples
        --------
        >>> import xboot
        >>> series = xboot.simulate.armax(50, seed=0)
        >>> fitted = series.boot.fitted(seed=0).compute()
        >>> fitted.return_level(100).equals(series.boot.return_level(100, seed=0))
        True
        """
        return Fitted(stored.fitted(self._series(dim, covariate), Options.checked(locals())))

    def return_period(
        self,
        value: Numbers,
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        duration: Lengths = None,
        running: Run = "mean",
        dist: Dist = "gev",
        estimator: Estimator = USUAL_ESTIMATOR,
        transform: Transform = None,
        prior: Priors = None,
        history: xr.Dataset | None = None,
        low_outliers: LowOutliers = None,
        predictive: bool = False,
        recurrence: Recurrence = "annual",
        threshold: float | xr.DataArray | None = None,
        peaks_per_year: float | None = None,
        separation: Duration = 1,
        covariate: Covariate | None = None,
        model: ModelName = "shift",
        knots: Knots = None,
        at: Climate | None = None,
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        pool: Pool = None,
        neighbours: Neighbours = None,
        share: Share = "shape",
        homogeneous: bool = False,
        onto: Onto = None,
        predictors: Predictors = None,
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
        duration, running, neighbours, share, homogeneous
            As in `return_level`.
        prior, history, low_outliers, predictive, recurrence, onto, predictors
            As in `return_level`.
        transform, threshold, peaks_per_year, separation
            As in `return_level`.
        covariate, model, knots, at, moving_window, pool, level, n_boot, seed, keep_replicates, dim
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            As from `return_level`. A period is infinite where the value lies beyond the
            distribution's endpoint, which brings the notice ``beyond_endpoint``, and NaN where it
            is unknown. ``predictive`` is finite if any draw of the parameters allows the value.

        Examples
        --------
        >>> import xboot
        >>> series = xboot.simulate.armax(50, shape=-0.3, seed=0)
        >>> float(series.boot.return_period(1000, seed=0).estimate)
        inf
        """
        return fitting.return_period(self._series(dim, covariate), Options.checked(locals()))

    def attribution(
        self,
        value: Numbers | None = None,
        *,
        return_period: Numbers | None = None,
        covariate: Covariate,
        counterfactual: Climate,
        defined_in: DefinedIn = "factual",
        model: ModelName = "shift",
        knots: Knots = None,
        at: Climate | None = None,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        duration: Lengths = None,
        running: Run = "mean",
        dist: Dist = "gev",
        transform: Transform = None,
        prior: Priors = None,
        history: xr.Dataset | None = None,
        low_outliers: LowOutliers = None,
        predictive: bool = False,
        recurrence: Recurrence = "annual",
        threshold: float | xr.DataArray | None = None,
        peaks_per_year: float | None = None,
        separation: Duration = 1,
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        pool: Pool = None,
        neighbours: Neighbours = None,
        share: Share = "shape",
        homogeneous: bool = False,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate how much likelier and how much stronger an event is than in another climate.

        With p and p0 the chances of exceeding the event in a block at `at` and at
        `counterfactual`, the probability ratio is p / p0. The intensity change is the event less
        the counterfactual level that has the chance p. ``method="disjoint"`` with
        ``interval="percentile"`` is the recipe of World Weather Attribution.

        Parameters
        ----------
        value : float, sequence of float or xarray.DataArray, optional
            The event, as in `return_period`.
        return_period : float, sequence of float or xarray.DataArray, optional
            The event as the level of this period. Give this or `value`.
        defined_in : {"factual", "counterfactual"}, default "factual"
            The climate in which the event has that period: `at`, or the other, as for the IPCC's
            "10-year event of 1850-1900". The intensity change is that of the period's level.
        covariate, model, knots, at
            As in `return_level`.
        counterfactual : float, sequence of float, xarray.DataArray or a dict of them
            The covariate's value in the other climate, and not its change. A covariate that a
            dict leaves out stays as at `at`.
        block, season, method, k, tail, dist, transform, interval, min_valid, min_blocks
            As in `return_level`.
        duration, running, neighbours, share, homogeneous, threshold, peaks_per_year, separation
            As in `return_level`.
        prior, history, low_outliers, predictive, recurrence
            As in `return_level`.
        pool, level, n_boot, seed, keep_replicates, dim
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Intervals along ``parameter``: ``probability_ratio``, ``intensity_change``,
            ``relative_intensity_change`` (in %, and NaN for a temperature unless the model is
            ``"scale"``), ``return_period`` and ``counterfactual_return_period``. Where the ratio
            is infinite, its lower bound is the finding. The first three have a ``pvalue``,
            against no change. ``predictive`` holds the two periods, and is otherwise NaN.

        Examples
        --------
        >>> import xboot
        >>> record = xboot.simulate.warming(70, location_slope=2, seed=0)
        >>> result = record.x.boot.attribution(
        ...     return_period=20, covariate=record.covariate, at=1, counterfactual=0, seed=0
        ... )
        >>> change = result.sel(parameter="intensity_change").compute()
        >>> bool(change.lower < 2 < change.upper)
        True
        """
        return fitting.attribution(self._series(dim, covariate), Options.checked(locals()))

    def return_level_difference(
        self,
        other: xr.DataArray | xr.Dataset,
        return_period: float | Sequence[float] = 100,
        *,
        relative: bool = False,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        duration: Lengths = None,
        running: Run = "mean",
        dist: Dist = "gev",
        estimator: Estimator = USUAL_ESTIMATOR,
        transform: Transform = None,
        prior: Priors = None,
        recurrence: Recurrence = "annual",
        threshold: float | xr.DataArray | None = None,
        peaks_per_year: float | None = None,
        separation: Duration = 1,
        covariate: Covariate | None = None,
        model: ModelName = "shift",
        knots: Knots = None,
        at: Climate | None = None,
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        pool: Pool = None,
        neighbours: Neighbours = None,
        share: Share = "shape",
        homogeneous: bool = False,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate this record's return level less that of an independent one.

        Parameters
        ----------
        other : xarray.DataArray or xarray.Dataset
            In the same units, on the same grid or part of it. It may differ in years, calendar
            and pooled members.
        return_period
            As in `return_level`.
        relative : bool, default False
            Give ``100 * (this / other - 1)``, as in `difference`.
        block, season, method, k, tail, dist, estimator, transform, interval, min_valid, min_blocks
            As in `return_level`, for both records.
        duration, running, neighbours, share, homogeneous, threshold, peaks_per_year, separation
            As in `return_level`.
        prior, recurrence
            As in `return_level`.
        covariate, model, knots, at
            As in `return_level`. Each record has its own fit, and by default its own last block's
            climate, which the coordinates ``at`` and ``other_at`` give.
        pool, level, n_boot, seed, keep_replicates, dim
            As in `return_level`. Each record pools the named dimensions that it has.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``lower``, ``upper``, ``std_error`` and ``pvalue``; and for each cell
            ``status``, ``n_replicates``, ``n_blocks`` and ``other_n_blocks``.

        Examples
        --------
        >>> import xboot
        >>> past, future = (xboot.simulate.armax(60, seed=seed) for seed in (0, 1))
        >>> change = (future + 3).boot.return_level_difference(past, 10, seed=0).compute()
        >>> bool(0 < change.lower < 3 < change.upper)
        True
        """
        return fitting.return_level_difference(
            self._series(dim, covariate), Options.checked(locals())
        )
