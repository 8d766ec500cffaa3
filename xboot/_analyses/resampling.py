"""The block bootstrap by itself: its replicate series, and the best length for its blocks."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xboot._analyses.cycles.periods import list_harmonics, published_components
from xboot._analyses.options import Options
from xboot._analyses.series import plans
from xboot._analyses.series.plans import BlockLength, ResamplingPlan
from xboot._analyses.series.slabs import Slabs
from xboot._kernels.base.jit import Array
from xboot._kernels.cycles import vmbpbb
from xboot._kernels.resampling import replicates
from xboot._kernels.resampling.lengths import best_lengths
from xboot._kernels.resampling.schemes import SCHEMES, Resampler
from xboot._plumbing import checks
from xboot._plumbing.alignment import check_same_steps, further_series
from xboot._plumbing.chunks import inspected, reduced, whole_along
from xboot._plumbing.graphs import Output
from xboot._plumbing.results import LENGTH_ATTRS, labelled_array, replicate_coordinate
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration

# One chunk holds at most this many values of one cell, or else one replicate.
_CHUNK_VALUES = 2**22
_MAX_EAGER_BYTES = 2**32


def resample(series: Series, options: Options) -> xr.DataArray | tuple[xr.DataArray, ...]:
    scheme = checks.choice("scheme", options.scheme, [*SCHEMES, "vmbpbb"])
    n_boot = checks.integer("n_boot", options.n_boot, 1, checks.MAX_N_BOOT)
    seed = checks.fixed_seed(options.seed)
    options = replace(options, n_boot=n_boot)
    if options.other is None:
        return _resampled(series, options, seed)
    # With one seed and one length, the draws are the same for every record and every cell.
    records = [series, *further_series(options.other, series)]
    for each in records[1:]:
        check_same_steps(each, series)
    length = options.block_length
    if isinstance(length, xr.DataArray) and length.ndim:
        raise TypeError("Several records take one block_length for all cells, or 'auto'.")
    if _is_auto(length) and scheme in SCHEMES and not SCHEMES[scheme].single:
        usual = [_usual_length(each, scheme, options.period) for each in records]
        length = xr.DataArray(xr.Variable.concat(usual, "record").max())
    return tuple(_resampled(each, replace(options, block_length=length), seed) for each in records)


def _is_auto(block_length: BlockLength) -> bool:
    return isinstance(block_length, str) and block_length == "auto"


def _usual_length(series: Series, scheme: str, period: Any) -> xr.Variable:
    """The middle one of those that the cells would choose."""
    plan = ResamplingPlan.checked(series, plans.scheme_name(scheme, period), period, "auto", 0, 1)
    lengths = _chosen_lengths(plan, series)
    if lengths.size == 0:
        return xr.Variable((), 1.0)
    return reduced(
        lambda each: np.quantile(each[each > 0], 0.5, method="higher") if (each > 0).any() else 1.0,
        lengths,
        dims=lengths.dims,
        dtype=float,
    )


def _chosen_lengths(plan: ResamplingPlan, series: Series) -> xr.Variable:
    analyse = partial(replicates.chosen_lengths, plan.resampler)
    found = plan.run(analyse, series, {"block_length": Output({})}, 0, screen=False)["block_length"]
    found.attrs = dict(LENGTH_ATTRS)
    return found


def _resampled(series: Series, options: Options, seed: int) -> xr.DataArray:
    scheme, n_boot = options.scheme, options.n_boot
    size = n_boot * math.prod(series.data.shape) * series.dtype.itemsize
    if series.array.chunks is None and size > _MAX_EAGER_BYTES:
        raise ValueError(
            f"These replicates take {size / 2**30:.1f} GiB; the limit in memory is "
            f"{_MAX_EAGER_BYTES / 2**30:g} GiB. Lower n_boot, or make the array lazy with .chunk()."
        )
    draw = _band_passed if scheme == "vmbpbb" else _blocks
    values, coords, settings = draw(series, options, seed)
    return labelled_array(
        series,
        values,
        analysis="resample",
        settings={**settings, "n_boot": n_boot, "seed": seed},
        attrs={"long_name": f"bootstrap replicates of {series.long_name}"},
        is_difference=scheme == "vmbpbb",
        coords={"replicate": replicate_coordinate(n_boot), **coords},
        steps=np.arange(series.axis.size),
    )


_Drawn = tuple[xr.Variable, dict[str, xr.Variable], dict[str, object]]


def _blocks(series: Series, options: Options, seed: int) -> _Drawn:
    scheme, period, n_boot = options.scheme, options.period, options.n_boot
    plans.scheme_name(scheme, period)
    if period is not None:
        plans.require_seasonal(scheme, "replicates with a period")
    plan = ResamplingPlan.checked(
        series, scheme, period, options.block_length, seed, n_boot, fewest_blocks=1
    )

    def draw(name: str, dtype: DTypeLike, numbers: range) -> xr.Variable:
        resampler = replace(plan.resampler, replicates=numbers)
        analyse = partial(_replicates, resampler, name)
        outputs = _outputs(series, name, dtype, numbers)
        return plan.run(analyse, series, outputs, len(numbers) * series.axis.size, False)[name]

    coords = {}
    if plan.length is None:
        coords["block_length"] = lengths = _chosen_lengths(plan, series)
        if plan.is_auto:  # the tasks see only their own cells
            whole = whole_along(lengths, lengths.dims)
            checked = xr.Variable(whole.dims, inspected(whole.data, _warn_if_unequal), whole.attrs)
            coords["block_length"] = (
                checked.chunk(lengths.chunksizes) if lengths.chunks else checked
            )
    if SCHEMES[scheme].seasonal and not SCHEMES[scheme].aligned:
        seasons = _in_chunks(partial(draw, "season", np.int32), series, n_boot)
        coords["season"] = seasons.isel({series.axis.dim: _stamps(series)})
        coords["season"].attrs = {"long_name": "the season that each value was drawn from"}
    values = _in_chunks(partial(draw, "values", series.dtype), series, n_boot)
    return values, coords, dict(plan.settings)


def _replicates(
    resampler: Resampler, name: str, rows: Array, lengths: Array | None = None
) -> dict[str, Array]:
    if lengths is None:
        _warn_if_unequal(lengths := replicates.chosen_lengths(resampler, rows)["block_length"])
    if name == "season":
        rows = np.broadcast_to(resampler.layout.seasons, rows.shape)
    return {name: replicates.drawn_series(resampler, rows, lengths)}


def _warn_if_unequal(lengths: Array) -> None:
    if len(np.unique(lengths[~np.isnan(lengths)])) > 1:
        checks.warn(
            "Each cell chooses its own block length, so a replicate holds different steps in "
            "different cells. For a statistic across cells or records, give one block_length, or "
            "pass the other records as other=."
        )


def _band_passed(series: Series, options: Options, seed: int) -> _Drawn:
    scheme, periods, n_boot = options.scheme, options.period, options.n_boot
    if periods is None:
        raise ValueError(f"scheme={scheme!r} needs one or more periods, such as period='year'.")
    if not _is_auto(options.block_length):
        raise ValueError(f"scheme={scheme!r} draws single values, so it takes no block_length.")
    harmonics = list_harmonics(series.axis, periods, 1)
    parts = published_components(series.axis, harmonics, None, 1, seed, n_boot)

    def draw(numbers: range) -> xr.Variable:
        analyse = partial(vmbpbb.band_passed_replicates, parts, numbers)
        outputs = _outputs(series, "values", series.dtype, numbers)
        slabs = Slabs(analyse, outputs, len(numbers) * series.axis.size, screen=False)
        return slabs.over(series)["values"]

    named = checks.listed("period", periods)
    settings = {"scheme": scheme, "period": named, "window": parts[0].window}
    return _in_chunks(draw, series, n_boot), {}, settings


def _stamps(series: Series) -> slice | Array:
    return slice(None) if series.axis.is_complete else series.axis.positions


def _outputs(series: Series, name: str, dtype: DTypeLike, numbers: range) -> dict[str, Output]:
    return {name: Output({"replicate": len(numbers), series.axis.dim: series.axis.size}, dtype)}


def _in_chunks(draw: Callable[[range], xr.Variable], series: Series, n_boot: int) -> xr.Variable:
    step = max(_CHUNK_VALUES // series.axis.size, 1)
    parts = [draw(range(n_boot)[first : first + step]) for first in range(0, n_boot, step)]
    return parts[0] if len(parts) == 1 else xr.Variable.concat(parts, "replicate")


def block_length(
    series: Series, period: Duration | None, target: str, scheme: str | None, rule: str
) -> xr.DataArray:
    checks.choice("target", target, ("mean", "seasonal", "all_seasons"))
    checks.choice("rule", rule, ("auto", "bertail-dudek", "politis-white"))
    scheme = plans.scheme_name(scheme, period)
    if SCHEMES[scheme].single:
        raise ValueError(f"scheme={scheme!r} draws single values, so it has no length to choose.")
    if period is None and (target != "mean" or rule == "bertail-dudek"):
        raise ValueError(f"target={target!r} with rule={rule!r} needs a period, such as 'year'.")
    if target != "mean":
        plans.require_seasonal(scheme, f"target={target!r}")
    if rule == "bertail-dudek" and SCHEMES[scheme].geometric:
        raise ValueError("rule='bertail-dudek' is for blocks of one length; use rule='auto'.")

    layout = plans.season_layout(series.axis, period)
    by_season = target == "seasonal"
    outputs = {"block_length": Output({"season": layout.period} if by_season else {})}
    analyse = partial(best_lengths, rule, target, SCHEMES[scheme], layout)
    return labelled_array(
        series,
        Slabs(analyse, outputs, layout.size, layout.period).over(series)["block_length"],
        analysis="block_length",
        settings={"period": period, "target": target, "scheme": scheme, "rule": rule},
        attrs=LENGTH_ATTRS,
        coords={"season": plans.season_coordinate(layout)} if by_season else None,
    ).rename("block_length")
