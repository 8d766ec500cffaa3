"""The options for peaks over a threshold, checked and turned into a plan."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xboot._analyses.extremes.covariates import BLOCK, block_means
from xboot._analyses.extremes.durations import DIM
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.screening import warn_of_short_gaps
from xboot._analyses.options import Options
from xboot._kernels.summaries.crests import MOST_BLOCKS, Declustering, Quota
from xboot._kernels.summaries.runs import RunMaker
from xboot._plumbing import checks
from xboot._plumbing.alignment import aligned, on_grid
from xboot._plumbing.graphs import Data
from xboot._plumbing.missing import packing_step
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import is_duration, time_dimension
from xboot._plumbing.units import in_units_of

# No block may have more local maxima over the threshold that peaks_per_year finds.
_SPARE_CRESTS, _CRESTS_A_PEAK = 16, 4
# What these options may be beside a threshold.
_ALLOWED: dict[str, list[object]] = {
    "dist": ["gev", "genpareto"],
    "method": ["sliding", "disjoint"],
    "transform": [None],
    "interval": ["calibrated", "basic", "percentile", "expanded"],
}


def maxima_or_peaks(series: Series, options: Options) -> MaximaPlan:
    threshold, rate = options.threshold, options.peaks_per_year
    if threshold is None and rate is None:
        if is_duration(options.separation) or options.separation != 1:
            raise ValueError("separation parts peaks. Give a threshold or peaks_per_year too.")
        if "genpareto" in options.dist:
            raise ValueError(
                "dist='genpareto' is for peaks. Give a threshold or peaks_per_year too."
            )
        return MaximaPlan.checked(series, options)
    _check_combination(options)
    # A year with gaps counts by the share that it has, so none is left out here.
    plan = MaximaPlan.checked(series, replace(options, method="disjoint", min_valid=0))
    layout, record, quota = plan.sampling.layout, plan.record, Quota()
    if layout.window == 1:
        raise ValueError("Peaks need the record itself, and this has one value a block.")
    if len(plan.blocks) > MOST_BLOCKS:
        raise ValueError(f"Peaks take at most {MOST_BLOCKS:,} blocks. Lengthen the block.")
    separation = plan.series.axis.whole_steps("separation", options.separation, least=0)
    if rate is not None:
        if not 0 < checks.number("peaks_per_year", rate) <= layout.window / 2:
            raise ValueError(
                f"peaks_per_year must be above 0 and at most half the {layout.window} steps of a "
                f"block; got {rate}."
            )
        crests = _SPARE_CRESTS + math.ceil(_CRESTS_A_PEAK * rate) if separation else 0
        quota = Quota(math.ceil(rate * len(plan.blocks) * record.members), crests)
    # Values that share some of their steps belong to one event.
    covers, running = plan.series.axis.covers, plan.durations.running
    overlap = 0 if covers is None else max(round(float(np.median(covers))) - 1, 0)

    def shrink(length: int) -> RunMaker:
        steps = separation and max(separation, overlap + length - 1)
        look = partial(warn_of_short_gaps, steps) if steps else None
        declustering = Declustering(layout, plan.sampling.sign, steps, quota)
        return RunMaker(declustering, plan.series.axis.size, look)

    reading = {"shrink": shrink(1), "shrinkage": layout.window, "most_joined": 3}
    if running is not None:
        running = running._replace(shrinks=tuple(map(shrink, running.lengths)))
        plan = replace(plan, durations=replace(plan.durations, running=running))
    settings = {"k": None, "peaks_per_year": rate, "separation": options.separation}
    settings["min_valid"] = options.min_valid
    if threshold is not None:
        thresholds, settings["threshold"] = _on_every_series(plan, options)
        reading["companions"] = [thresholds]
    record = replace(
        record,
        takes_peaks=True,
        peaks_per_block=rate,
        rounding=packing_step(plan.series.array) / 2,
        nearly_whole=options.min_valid,
    )
    return replace(plan, record=record, reading=reading, settings=plan.settings | settings)


def _check_combination(options: Options) -> None:
    if options.threshold is not None and options.peaks_per_year is not None:
        raise ValueError("Give either a threshold or peaks_per_year.")
    refused = [name for name, allowed in _ALLOWED.items() if getattr(options, name) not in allowed]
    if refused:
        raise ValueError(
            f"{refused[0]} is for block maxima. Peaks over a threshold follow one generalised "
            "Pareto distribution. Leave it out."
        )


def _on_every_series(plan: MaximaPlan, options: Options) -> tuple[Data, object]:
    """The threshold as (durations x any blocks, *grid), and what to record of it."""
    series, recorded, sizes = plan.series, "map", dict(plan.durations.sizes)
    given = in_units_of(options.threshold, series.array, series.pint_units, "threshold")
    if not isinstance(given, xr.DataArray):
        given = xr.DataArray(recorded := checks.number("threshold", given))  # type: ignore[assignment]
    given = plan.durations.selected("threshold", given)
    others = set(given.dims) - {*plan.grid.grid_dims, *sizes}
    if options.covariate is not None and time_dimension(given, series.axis.dim, others):
        parts = given.transpose(DIM, ...) if DIM in given.dims else [given]
        means = [block_means(plan, "threshold", each)[0] for each in parts]
        given, recorded = xr.concat(means, DIM) if DIM in given.dims else means[0], "by block"
        sizes[BLOCK] = len(plan.blocks)
    else:
        given = aligned(given, plan.grid, "threshold")
    if others := set(given.dims) - {*plan.grid.grid_dims, *sizes}:
        raise ValueError(
            f"threshold must be a number, or a map over {list(plan.grid.grid_dims)}; it also runs "
            f"along {sorted(map(str, others))}. Only with a covariate may it change in time."
        )
    return on_grid(given.astype(np.float64), series, "threshold", sizes)[0], recorded
