"""Regression of each cell on some predictors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xboot._analyses.options import Covariate
from xboot._analyses.series import plans
from xboot._analyses.series.plans import BlockOptions, ResamplingPlan
from xboot._analyses.series.slabs import Slabs
from xboot._analyses.series.statistics import RecordTask, summed_record, trend_time
from xboot._kernels.base.algebra import row_products
from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import Valid, valid_rows
from xboot._kernels.resampling.seasons import SeasonLayout, fit_seasons
from xboot._kernels.series.records import Design
from xboot._kernels.series.regression import inverted, of_rows, of_sums, slopes_of
from xboot._plumbing import checks, datasets
from xboot._plumbing.alignment import check_same_steps, on_grid_of, other_series
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import map_cells, reduce_cells
from xboot._plumbing.results import coordinate, interval_dataset
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration
from xboot._plumbing.units import per

_MOST_PREDICTORS = 8
_FEWEST_EVENTS = 3
_SPARE_VALUES = 3  # beyond one for each slope and intercept


def regression(
    series: Series, given: Covariate, period: Duration | None, detrend: bool, bootstrap: Bootstrap
) -> xr.Dataset:
    named = datasets.by_name(given, series.axis.dim, "predictor")
    checks.listed("predictors", named, _MOST_PREDICTORS)
    predictors = {name: _predictor(series, name, each) for name, each in named.items()}
    columns = [*predictors.values(), *[_time(series)] * checks.flag("detrend", detrend)]
    plan = ResamplingPlan.of(series, BlockOptions(period, None, "auto"), bootstrap)
    layout, screen = plan.resampler.layout, plan.screen(series)
    screen = screen._replace(fewest=max(screen.fewest, len(columns) + 1 + _SPARE_VALUES))
    design = Design(plan.resampler, plans.slow_bins(series.axis, layout))
    outputs = plans.block_outputs({"predictor": len(predictors)}, bootstrap, tested=True)
    held = max(len(predictors) * bootstrap.n_boot, len(columns) ** 2 * len(design.bins.edges))

    if all(not each.grid_dims and each.array.chunks is None for each in columns):
        table = np.vstack([_values(each) for each in columns])
        table[:, np.isnan(table).any(axis=0)] = np.nan
        anomalies = _checked_anomalies(table, list(predictors), layout, screen.fewest)
        shared = _without(series, np.isnan(table[0]))
        source, sum_plan = summed_record(shared, design, has_slope=False, predictors=anomalies)
        find = partial(slopes_of, partial(of_sums, anomalies), len(predictors))
        task = RecordTask(find, design, bootstrap.level, tested=True)
        analyse = partial(task.of_sums, sum_plan, too_few=False)  # the record has all their gaps
        slabs = Slabs(analyse, outputs, max(held, layout.period))
        variables = reduce_cells(partial(slabs.run, [screen]), [source], outputs)
    else:
        find = partial(slopes_of, of_rows, len(predictors))
        task = RecordTask(find, design, bootstrap.level, tested=True)
        analyse = partial(task.with_others, None, screen.fewest)
        slabs = Slabs(analyse, outputs, len(columns) * max(held, layout.size))
        columns = [on_grid_of(each, series, name="A predictor") for each in columns]
        screens = [screen, *map(plan.screen, columns)]
        variables = map_cells(partial(slabs.run, screens), series, outputs, others=columns)

    units = [per(series.units, each.units) for each in predictors.values()]
    return interval_dataset(
        series,
        variables,
        bootstrap,
        analysis="regression",
        settings={"predictors": list(predictors), "period": period, "detrend": detrend},
        long_name=f"regression slope of {series.long_name}",
        units=units[0] if len(set(units)) == 1 else "1",
        is_difference=True,
        coords={
            "predictor": coordinate("predictor", list(predictors), long_name="predictor"),
            "predictor_units": coordinate("predictor", units, long_name="units of the slope"),
        },
    )


def _predictor(series: Series, name: str, given: Any) -> Series:
    called = f"The predictor {name!r}"
    if isinstance(given, str):
        checks.choice("A predictor that is no DataArray", given, ["time"])
        return _time(series)
    found = other_series(given, series, called, name)
    if found.array.dtype == bool:  # a comparison keeps the units of what was compared
        found = replace(found, array=found.array.drop_attrs(deep=False))
    check_same_steps(found, series, called)
    return found


def _time(series: Series) -> Series:
    unit, steps = trend_time(series.axis)
    array = xr.DataArray(
        series.axis.positions / steps, dims=series.axis.dim, attrs={"units": unit or "1"}
    )
    return Series(array, series.axis, np.arange(series.axis.size) / steps, Valid())


def _values(index: Series) -> Array:
    """(1, steps), with NaN for what is not valid."""
    return valid_rows(np.asarray(index.data, float)[:, None], np.zeros(1, np.intp), index.valid)


def _checked_anomalies(
    table: Array, names: Sequence[str], layout: SeasonLayout, fewest: float
) -> Array:
    """Of (K, steps) predictors from their seasonal means, with 0 in their gaps."""
    if (count := np.count_nonzero(~np.isnan(table[0]))) < min(fewest, table.shape[1]):
        raise ValueError(
            f"The predictors all have values at only {count} of the {table.shape[1]} steps. Give "
            "ones that cover more of the record, or select the years that they do cover."
        )
    anomalies = fit_seasons(layout.spread(table), layout.period).anomalies.take(layout.slots, 1)
    gram, squares = row_products(anomalies[None]), count * np.nanvar(table, axis=1)[None]
    order = [*range(len(names), len(table)), *range(len(names))]  # any line first
    for place, row in enumerate(order):
        name = [*names, "time"][row]
        values = table[row][~np.isnan(table[row])]
        so_far = order[: place + 1]
        if np.isnan(inverted(gram[:, [row]][..., [row]], squares[:, [row]])).any():
            raise ValueError(f"The predictor {name!r} is constant, or the same in every cycle.")
        if np.isnan(inverted(gram[:, so_far][..., so_far], squares[:, so_far])).any():
            others = [[*names, "the line of detrend"][each] for each in so_far[:-1]]
            raise ValueError(f"The predictor {name!r} is collinear with {others}. Leave one out.")
        if (
            np.isin(values, [0, 1]).all()
            and min(values.sum(), count - values.sum()) < _FEWEST_EVENTS
        ):
            raise ValueError(
                f"The predictor {name!r} is true at {values.sum():.0f} of {count} steps, and a "
                f"composite needs {_FEWEST_EVENTS} events and as many others. Loosen its criterion."
            )
    return anomalies


def _without(series: Series, steps: Array) -> Series:
    if not steps.any():
        return series
    values = xr.Variable((series.axis.dim, *series.grid_dims), series.data).astype(series.dtype)
    return replace(series, data=values.where(xr.Variable(series.axis.dim, ~steps)).data)
