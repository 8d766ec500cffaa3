"""Seeded, lazy synthetic data with known truth.

Each cell, or each year of storms, has its own random stream, so the values do not depend on chunks
or workers. Time is daily from 1981 on the ``noleap`` calendar.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from xboot._kernels import synthetic as _synthetic
from xboot._kernels.base.jit import Array
from xboot._plumbing import checks as _checks
from xboot._plumbing import graphs as _graphs
from xboot._plumbing import timeaxis as _timeaxis

__all__ = ["armax", "armax_return_level", "climate", "cycles", "storms", "warming"]


def armax(
    n_years: int = 40,
    *,
    shape: float = 0.0,
    beta: float = 0.0,
    persistence: float = 0.0,
    n_cells: int | None = None,
    seed: int | None = None,
) -> xr.DataArray:
    """Simulate the ARMAX-GPD model of Bücher and Staud.

    Values follow a standard generalised Pareto distribution. On the unit Fréchet scale they obey
    ``Y[t] = max(beta * Y[t - 1], (1 - beta) * W[t])`` with independent ``W``.

    Parameters
    ----------
    n_years : int, default 40
        The length of the record, in years of 365 days.
    shape : float, default 0
        The tail's shape; positive is heavy.
    beta : float, default 0
        Serial dependence, from 0 (none) up to but not including 1.
    persistence : float, default 0
        The correlation between the normal scores of neighbouring years' maxima, above -1 and
        below 1. It leaves the true return levels as they are.
    n_cells : int, optional
        Give this many independent records along a dimension ``cell``.
    seed : int, optional
        Drawn afresh if not given, and recorded in the attributes.

    Returns
    -------
    xarray.DataArray
        Lazy values; `armax_return_level` gives their true return levels.

    Examples
    --------
    >>> import xboot
    >>> xboot.simulate.armax(40, shape=0.1, beta=0.5, n_cells=3, seed=0).shape
    (14600, 3)
    """
    _check_armax(shape, beta)
    steps, seed = _synthetic.DAYS * _checks.integer("n_years", n_years, 1), _checks.fixed_seed(seed)
    _check_correlation("persistence", persistence)
    make = partial(_synthetic.armax_gpd, seed, steps, shape, beta, persistence)
    attrs = {"long_name": "synthetic ARMAX-GPD series", "shape": shape, "beta": beta, "seed": seed}
    return _records("armax", make, steps, attrs, cell=n_cells)


def armax_return_level(
    return_period: float | Sequence[float] | Array = 100,
    *,
    shape: float = 0.0,
    beta: float = 0.0,
    block: int = 365,
) -> Array:
    """Give the exact return level of `armax` data.

    Parameters
    ----------
    return_period : float or array_like, default 100
        In blocks.
    shape, beta
        As in `armax`.
    block : int, default 365
        Steps in a block.

    Returns
    -------
    float or array_like
        The level that a block's maximum exceeds with probability ``1 / return_period``.

    Examples
    --------
    >>> import xboot
    >>> round(float(xboot.simulate.armax_return_level(100)), 3)
    10.5
    """
    _check_armax(shape, beta)
    if not np.all(np.greater(return_period, 1)):
        raise ValueError(f"return_period must be above 1; got {return_period}.")
    independent_steps = beta + (1 - beta) * _checks.integer("block", block, 1)
    exceedance = -np.expm1(np.log1p(np.divide(-1, return_period)) / independent_steps)
    return _synthetic.box_cox(-np.log(exceedance), shape)


def cycles(
    n_steps: int = 1000,
    *,
    periods: Sequence[float] = (10, 25),
    amplitudes: float | Sequence[float] = 1.0,
    noise_std: float = 1.0,
    phi: float = 0.0,
    slow_std: float = 0.0,
    wander: float = 0.0,
    slow_steps: float = 365,
    n_cells: int | None = None,
    seed: int | None = None,
) -> xr.DataArray:
    """Simulate a sum of sine waves in Gaussian AR(1) noise, with slow memory if you wish.

    Parameters
    ----------
    n_steps : int, default 1000
        The length of the record.
    periods : sequence of float, default (10, 25)
        In steps. Every wave starts at zero and rises.
    amplitudes : float or sequence of float, default 1
        One for all the waves, or one for each.
    noise_std : float, default 1
        The standard deviation of the noise.
    phi : float, default 0
        The noise's correlation from one step to the next.
    slow_std : float, default 0
        The standard deviation of slow swings, a second AR(1) series that is added to the noise.
    wander : float, default 0
        The standard deviation of the waves' strength, as a share of it, which swings as slowly.
    slow_steps : float, default 365
        The steps after which the correlation of both has fallen to 1 / e.
    n_cells, seed
        As in `armax`.

    Returns
    -------
    xarray.DataArray
        Lazy values, with the steady, noiseless sum as a coordinate ``truth``.

    Examples
    --------
    >>> import xboot
    >>> xboot.simulate.cycles(8, periods=[4], seed=0).truth[:2].values
    array([0., 1.])
    """
    steps, seed = _checks.integer("n_steps", n_steps, 1), _checks.fixed_seed(seed)
    lengths = np.array([_checks.number("periods", p) for p in _checks.listed("periods", periods)])
    heights = [_checks.number("amplitudes", a) for a in _checks.listed("amplitudes", amplitudes)]
    if lengths.min() < 2 or len(heights) not in (1, len(lengths)):
        raise ValueError("Give periods of at least 2 steps, and one amplitude or one for each.")
    if _checks.number("noise_std", noise_std) < 0 or abs(_checks.number("phi", phi)) >= 1:
        raise ValueError("noise_std must not be negative, and phi must lie between -1 and 1.")
    truth = (heights * np.sin(2 * np.pi * np.arange(steps)[:, None] / lengths)).sum(axis=1)
    make = partial(_synthetic.signal_in_noise, seed, truth, noise_std, phi)
    slow = _checks.number("slow_std", slow_std), _checks.number("wander", wander)
    if min(slow) < 0 or _checks.number("slow_steps", slow_steps) <= 0:
        raise ValueError(
            "slow_std and wander must not be negative, and slow_steps must be positive."
        )
    if any(slow):
        make = partial(_synthetic.with_slow_memory, make, seed, truth, *slow, slow_steps)
    attrs = {"long_name": "synthetic cycles in noise", "seed": seed}
    return _records("cycles", make, steps, attrs, cell=n_cells).assign_coords(truth=("time", truth))


def climate(
    n_years: int = 40, *, n_lat: int = 24, n_lon: int = 36, seed: int | None = None
) -> xr.Dataset:
    """Simulate daily temperature and rain on an island, with seasons and NaN over the sea.

    Parameters
    ----------
    n_years : int, default 40
        The length of the record.
    n_lat, n_lon : int, default 24 and 36
        The size of the grid.
    seed
        As in `armax`.

    Returns
    -------
    xarray.Dataset
        Lazy float32 ``tas`` and ``pr``, and the truth as maps: ``tas_mean`` and
        ``tas_amplitude`` of the yearly cycle, and ``pr_location``, ``pr_scale`` and ``pr_shape``
        of the yearly maxima, which are exactly GEV.

    Examples
    --------
    >>> import xboot
    >>> xboot.simulate.climate(10, n_lat=4, n_lon=6, seed=0).pr.shape
    (3650, 4, 6)
    """
    years, seed = _checks.integer("n_years", n_years, 1), _checks.fixed_seed(seed)
    grid = _checks.integer("n_lat", n_lat, 1), _checks.integer("n_lon", n_lon, 1)
    y, x = ((np.arange(size) + 0.5) / size * 2 - 1 for size in grid)
    north, east = np.meshgrid(y, x, indexing="ij")
    coast = 0.95 + 0.12 * np.sin(5 * np.arctan2(north, east))
    land = np.where(np.hypot(north, east) < coast, 1.0, np.nan)
    location = land * (35 + 35 * np.exp(-4 * (east + 0.3) ** 2 - 2 * north**2))
    truth = {
        "tas_mean": (land * (283 - 6 * north), "K"),
        "tas_amplitude": (land * (9 + 3 * east), "K"),
        "pr_location": (location, "mm d-1"),
        "pr_scale": (location / 4, "mm d-1"),
        "pr_shape": (land * (0.1 - 0.05 * north), "1"),
    }
    maps = [values for values, _ in truth.values()]
    makers = {
        "tas": (partial(_synthetic.temperature, seed, years, *maps[:2]), "air temperature", "K"),
        "pr": (partial(_synthetic.rain, seed, years, *maps[2:]), "precipitation", "mm d-1"),
    }
    steps = _synthetic.DAYS * years
    dataset = xr.Dataset(
        coords={
            "time": _days(steps),
            "lat": ("lat", 50 + 10 * y, _named("latitude", units="degrees_north")),
            "lon": ("lon", 15 * x, _named("longitude", units="degrees_east")),
        },
        attrs={"title": "synthetic climate", "seed": seed},
    )
    for name, (make, long_name, units) in makers.items():
        data = _graphs.generate_cells(make, steps, grid, np.float32)
        attrs = {"long_name": f"synthetic {long_name}", "units": units}
        dataset[name] = (("time", "lat", "lon"), data, attrs)
    for name, (values, units) in truth.items():
        dataset[name] = (("lat", "lon"), values, {"units": units})
    return dataset


def warming(
    n_years: int = 70,
    *,
    model: Literal["shift", "scale", "shift_scale"] = "shift",
    covariate: Literal["smooth", "jumpy"] = "smooth",
    location: float = 30.0,
    scale: float = 1.5,
    shape: float = -0.1,
    location_slope: float | None = None,
    log_scale_slope: float | None = None,
    persistence: float = 0.0,
    n_members: int | None = None,
    member_correlation: float = 0.0,
    n_cells: int | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Simulate days whose yearly maxima follow a GEV that changes with a covariate.

    Parameters
    ----------
    n_years : int, default 70
        The length of the record.
    model : {"shift", "scale", "shift_scale"}, default "shift"
        As in ``return_level``.
    covariate : {"smooth", "jumpy"}, default "smooth"
        A rise from 0 to 1.2 that gathers pace like global warming, or an index like El Niño's
        that has a standard deviation of 0.5 and no trend.
    location, scale, shape : float, default 30, 1.5 and -0.1
        The parameters where the covariate is 0.
    location_slope, log_scale_slope : float, optional
        By default 2 and 0.07, where the model has them. Give 0 for a stationary record.
    persistence
        As in `armax`.
    n_members : int, optional
        Give an ensemble along a dimension ``member``.
    member_correlation : float, default 0
        The correlation between the normal scores of two members' maxima in one year.
    n_cells, seed
        As in `armax`.

    Returns
    -------
    xarray.Dataset
        Lazy daily values ``x``, and along ``year`` the ``covariate`` and the true ``location``
        and ``scale``. The attributes hold the shape and the slopes.

    Examples
    --------
    >>> import xboot
    >>> record = xboot.simulate.warming(50, n_members=10, seed=0)
    >>> record.x.shape, float(record.location[-1])
    ((18250, 10), 32.4)
    """
    years, seed = _checks.integer("n_years", n_years, 2), _checks.fixed_seed(seed)
    _checks.choice("model", model, ("shift", "scale", "shift_scale"))
    foreign_slope = {"scale": location_slope, "shift": log_scale_slope}.get(model)
    if foreign_slope is not None:
        raise ValueError(f"model={model!r} has no such slope. Use model='shift_scale' for both.")
    if location_slope is None:
        location_slope = 0.0 if model == "scale" else 2.0
    if log_scale_slope is None:
        log_scale_slope = 0.0 if model == "shift" else 0.07
    shift = _checks.number("location_slope", location_slope)
    growth = _checks.number("log_scale_slope", log_scale_slope)
    _check_correlation("persistence", persistence)
    if (
        _checks.number("scale", scale) <= 0
        or not 0 <= _checks.number("member_correlation", member_correlation) <= 1
    ):
        raise ValueError("scale must be positive, and member_correlation from 0 to 1.")
    values = _global_warming(years)
    if _checks.choice("covariate", covariate, ("smooth", "jumpy")) == "jumpy":
        values = 0.5 * np.random.default_rng([seed, 0, 6]).standard_normal(years)
    scales = scale * np.exp(growth * values)
    locations = (
        _checks.number("location", location) * (scales / scale if model == "scale" else 1)
        + shift * values
    )

    make = partial(
        _synthetic.warming,
        seed,
        locations,
        scales,
        _checks.number("shape", shape),
        persistence,
        n_members or 1,
        member_correlation,
    )
    steps = _synthetic.DAYS * years
    attrs: dict[str, object] = {"long_name": "synthetic warming series"}
    variables = {
        "x": _records("x", make, steps, attrs, cell=n_cells, member=n_members),
        "covariate": ("year", values, {"long_name": "synthetic covariate", "units": "1"}),
        "location": ("year", locations),
        "scale": ("year", scales),
    }
    truth = {
        "model": model,
        "shape": shape,
        "location_slope": shift,
        "log_scale_slope": growth,
        "seed": seed,
    }
    return xr.Dataset(variables, {"year": 1981 + np.arange(years)}, truth)


def storms(
    n_years: int = 40,
    *,
    n_y: int = 32,
    n_x: int = 32,
    size: float = 1.5,
    dependence: Literal["max-stable", "gaussian"] = "max-stable",
    unlike: float = 1.0,
    patch: float = 3.0,
    log_scale_slope: float = 0.0,
    seed: int | None = None,
) -> xr.Dataset:
    """Simulate daily rain on cells of 10 km, whose neighbours share their storms.

    Parameters
    ----------
    n_years : int, default 40
        The length of the record.
    n_y, n_x : int, default 32
        The size of the grid.
    size : float, default 1.5
        The standard deviation of a storm's Gaussian footprint, in cells. With 0, cells are
        independent.
    dependence : {"max-stable", "gaussian"}, default "max-stable"
        Smith's storms, of which the rarest are shared as much as the others; or yearly maxima whose
        normal scores are noise smoothed by that footprint.
    unlike : float, default 1
        How much cells differ. The shape varies about 0.1 by this times 0.045, and the scale over
        the location about 0.3 by this times 9%.
    patch : float, default 3
        The footprint over which those differences are smooth, in cells.
    log_scale_slope : float, default 0
        How rain grows with a covariate like that of `warming`, by ``model="scale"``.
    seed
        As in `armax`.

    Returns
    -------
    xarray.Dataset
        Lazy float32 ``pr``; the ``covariate`` along ``year``; and as maps ``pr_location``,
        ``pr_scale`` and ``pr_shape`` of the yearly maxima, which are exactly GEV, at covariate 0.

    Examples
    --------
    >>> import xboot
    >>> xboot.simulate.storms(10, n_y=4, n_x=6, seed=0).pr.shape
    (3650, 4, 6)
    """
    years, seed = _checks.integer("n_years", n_years, 1), _checks.fixed_seed(seed)
    grid = _checks.integer("n_y", n_y, 1), _checks.integer("n_x", n_x, 1)
    _checks.choice("dependence", dependence, ("max-stable", "gaussian"))
    for name, value in {"size": size, "unlike": unlike, "patch": patch}.items():
        if not 0 <= _checks.number(name, value) <= 30:
            raise ValueError(f"{name} must be from 0 to 30; got {value}.")
    first, second = (unlike * _synthetic.smooth_field([seed, n, 9], grid, patch) for n in (0, 1))
    north, east = np.meshgrid(*(np.linspace(-1, 1, n) for n in grid), indexing="ij")
    location = 35 + 35 * np.exp(-4 * (east + 0.3) ** 2 - 2 * north**2)
    truth = np.array([location, 0.3 * location * np.exp(0.09 * first), 0.1 + 0.045 * second])
    covariate = _global_warming(years)
    growth = np.exp(_checks.number("log_scale_slope", log_scale_slope) * covariate)
    make = partial(_synthetic.storms, seed, size, dependence == "max-stable", truth, growth)
    rain = _graphs.generate_years(make, years, (_synthetic.DAYS, *grid))
    amount = {"units": "mm d-1"}
    variables = {
        "pr": (("time", "y", "x"), rain, {"long_name": "synthetic precipitation", **amount}),
        "covariate": ("year", covariate, {"long_name": "synthetic covariate", "units": "1"}),
        "pr_location": (("y", "x"), truth[0], amount),
        "pr_scale": (("y", "x"), truth[1], amount),
        "pr_shape": (("y", "x"), truth[2], {"units": "1"}),
    }
    coords = {"time": _days(len(rain)), "year": 1981 + np.arange(years)}
    for dim, n in zip("yx", grid, strict=True):
        attrs = {"standard_name": f"projection_{dim}_coordinate", "long_name": dim, "units": "km"}
        coords[dim] = xr.Variable(dim, 10.0 * np.arange(n), attrs)
    return xr.Dataset(variables, coords, {"title": "synthetic storms", "seed": seed})


def _global_warming(years: int) -> Array:
    return 1.2 * np.linspace(0, 1, years) ** 2.5


def _check_correlation(name: str, value: float) -> None:
    if abs(_checks.number(name, value)) >= 1:
        raise ValueError(f"{name} must lie between -1 and 1; got {value}.")


def _named(name: str, **attrs: str) -> dict[str, str]:
    return {"standard_name": name, "long_name": name, **attrs}


def _days(steps: int) -> xr.Variable:
    return xr.Variable("time", _timeaxis.daily_dates(steps), _named("time"))


def _check_armax(shape: float, beta: float) -> None:
    _checks.number("shape", shape)
    if not 0 <= _checks.number("beta", beta) < 1:
        raise ValueError(f"beta must be from 0 up to but not including 1; got {beta}.")


def _records(
    name: str,
    make: Callable[[int], Array],
    steps: int,
    attrs: dict[str, object],
    **sizes: int | None,
) -> xr.DataArray:
    """Along time, and along those dimensions whose `sizes` are given."""
    grid = {dim: _checks.integer(f"n_{dim}s", n, 1) for dim, n in sizes.items() if n is not None}
    data = _graphs.generate_cells(make, steps, tuple(grid.values()) or (1,), np.float64)
    return xr.DataArray(
        data if grid else data[:, 0],
        coords={"time": _days(steps)},
        dims=("time", *grid),
        name=name,
        attrs={**attrs, "units": "1"},
    )
