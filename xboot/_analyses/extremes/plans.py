"""The options of the extremes methods, checked and turned into integers."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, get_args

from xboot._analyses.extremes.durations import Durations
from xboot._analyses.options import Interval, Options, Pool
from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import Valid
from xboot._kernels.distributions.calibration import MIN_RINGS
from xboot._kernels.maxima.draws import MAX_DRAWS
from xboot._kernels.summaries.contenders import BlockLayout, Peaks
from xboot._kernels.summaries.runs import by_duration
from xboot._kernels.summaries.tops import Tops
from xboot._plumbing import checks
from xboot._plumbing.alignment import on_grid_of
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Data, Source
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Blocks, cut_blocks, selected_season, with_named_span
from xboot._plumbing.units import as_rain

_DEFAULT_K = 2


@dataclass(frozen=True)
class Sampling:
    """Which maxima to take. It holds no labels, so it is cheap to send to a worker."""

    layout: BlockLayout
    method: str
    k: int  # blocks in a ring, which is 1 for disjoint maxima
    sign: int
    min_valid: float
    sizes: Array  # the values that each block would hold without gaps

    @classmethod
    def checked(
        cls, series: Series, options: Options
    ) -> tuple["Sampling", Blocks, dict[str, object]]:
        """The sampling, its blocks with their labels, and the settings to record."""
        block, season, min_valid = options.block, options.season, options.min_valid
        method, k, sign = options.method, options.k, 1 if options.tail == "upper" else -1
        if method == "disjoint":
            reject_k(k, method)
        if season is None:
            season = selected_season(series.axis, block, min_valid)
        blocks = cut_blocks(series.axis, block, season, min_valid)
        stops = blocks.stops.copy()
        if method != "disjoint":
            stops[-1] += blocks.leftover
        layout = BlockLayout.of(blocks.starts, stops, blocks.window)
        sizes = stops - blocks.starts - blocks.left_out
        sampling = cls(
            layout, method, 1 if method == "disjoint" else k, sign, float(min_valid), sizes
        )
        return sampling, blocks, options.settings("maxima") | {"season": season}

    @property
    def extreme(self) -> str:
        return "maximum" if self.sign > 0 else "minimum"

    @property
    def join_steps(self) -> float:
        """Nearly the distance between blocks, so that yearly chunks are left as they are."""
        starts = self.layout.block_starts
        return 0.9 * max(self.layout.window, (starts[-1] - starts[0]) / len(starts))

    def shrink(self, values: Array, first_step: int, valid: Valid) -> Peaks:
        if self.method == "disjoint":
            return Tops.of(self.layout, self.sign, values, first_step, valid).as_peaks()
        return Peaks.of(self.layout, self.sign, values, first_step, valid)

    def valid_blocks(self, present: Array) -> Array:
        return (present > 0) & (present / self.sizes >= self.min_valid)


def in_named_blocks(series: Series, options: Options) -> Series:
    """Of yearly values, `block` and `season` say which months each stands for."""
    return series.on_axis(with_named_span(series.axis, options.block, options.season))


def reject_k(k: int, method: str) -> None:
    if k != _DEFAULT_K:
        raise ValueError(f"k sets circular maxima, which method={method!r} does not use here.")


@dataclass(frozen=True)
class RecordPlan:
    """What a task needs to know of one record."""

    sampling: Sampling
    spans: Sequence[range]  # the blocks of each moving window, or of the whole record
    members: int  # the series that are pooled into each cell's sample
    n_covariates: int = 0
    takes_peaks: bool = False  # over a threshold
    peaks_per_block: float | None = None  # if that is to be found
    rounding: float = 0  # by which packing may have moved a value
    nearly_whole: float = 0  # the share from which a block with peaks counts towards min_blocks
    unpack: Callable[[Any], Sequence[Any]] = by_duration  # a summary for each sample to be fitted

    @property
    def rings(self) -> int:
        """How many to draw. A year comes with all its members, if there are enough years."""
        rings = max(len(self.spans[0]) // self.sampling.k, 1)
        return rings if rings >= MIN_RINGS else rings * self.members


@dataclass(frozen=True)
class MaximaPlan:
    """Everything that an interval for maxima needs, whatever is estimated."""

    series: Series  # with its pooled dimensions last
    pool: Sequence[Hashable]
    record: RecordPlan
    blocks: Blocks
    min_blocks: int
    interval: str
    bootstrap: Bootstrap
    settings: dict[str, object]
    durations: Durations
    reading: Mapping[str, Any] = field(default_factory=dict)  # where its `Source` is not the usual
    covariates: Data | None = None  # (members x blocks x K, *grid)

    @classmethod
    def checked(
        cls, series: Series, options: Options, own_intervals: tuple[str, ...] = ()
    ) -> "MaximaPlan":
        interval = checks.choice("interval", options.interval, get_args(Interval) + own_intervals)
        bootstrap, min_blocks = options.bootstrap(), options.min_blocks
        series = in_named_blocks(series, options)
        durations = Durations.checked(series, options)
        sampling, blocks, settings = Sampling.checked(series, options)
        _check_not_misread(series.array.attrs, options.tail)
        if blocks.window == 1 and options.method == "sliding" and options.k == _DEFAULT_K:
            # The values are maxima already: nothing slides, and pairing them only loses blocks.
            sampling, blocks, settings = Sampling.checked(
                series, replace(options, method="disjoint")
            )
        pool = pooled_dims(options.pool, series)
        members = math.prod(series.array.sizes[dim] for dim in pool)
        length = len(blocks)
        if options.moving_window is not None:
            length = checks.integer("moving_window", options.moving_window, 1)
            if not min_blocks / members <= length <= len(blocks):
                raise ValueError(
                    f"moving_window must be from min_blocks ({min_blocks}) to the record's "
                    f"{len(blocks)} blocks; got {length}."
                )
        spans = [range(first, first + length) for first in range(len(blocks) - length + 1)]
        record = RecordPlan(sampling, spans, members)
        if bootstrap.n_boot and record.rings < 2 and length >= max(min_blocks, 2 * _DEFAULT_K):
            raise ValueError(
                f"Resampling needs two rings, so with {length} blocks k must be at most "
                f"{length // 2}; got {options.k}."
            )
        if record.rings * bootstrap.n_boot > MAX_DRAWS:
            raise ValueError(
                f"n_boot times the {record.rings:,} blocks to resample must be at most "
                f"{MAX_DRAWS:,}. Lower n_boot or lengthen the block."
            )
        settings |= options.settings("sample") | {"pool": pool or None} | durations.settings
        settings["span_months"] = blocks.span_months if series.axis.span else None
        series = durations.described(series).with_last(pool)
        return cls(
            series, pool, record, blocks, min_blocks, interval, bootstrap, settings, durations
        )

    @classmethod
    def of_both(
        cls, series: Series, other: Series, options: Options, planned: Callable[..., "MaximaPlan"]
    ) -> tuple["MaximaPlan", "MaximaPlan"]:
        """For two records on the first one's grid. Each pools the named dimensions that it has."""
        pool = pooled_dims(options.pool, series, other)
        own, others = ([dim for dim in pool if dim in each.grid_dims] for each in (series, other))
        ours = planned(series, replace(options, pool=own or None))
        other = on_grid_of(other.with_last(others), ours.grid, others)
        lacking = {
            d: series.array.sizes[d] for d in ours.grid.grid_dims if d not in other.grid_dims
        }
        array = other.array.drop_vars(lacking, errors="ignore").expand_dims(lacking)
        other = replace(other, array=array.transpose(..., *ours.grid.grid_dims, *others))
        theirs = planned(other, replace(options, pool=others or None))
        first, second = ours.durations.running, theirs.durations.running
        if options.running == "sum" and first and second and first.lengths != second.lengths:
            _check_sums_alike(ours.series, theirs.series)
        return replace(ours, settings=ours.settings | {"pool": pool or None}), theirs

    @property
    def sampling(self) -> Sampling:
        return self.record.sampling

    @property
    def source(self) -> Source:
        sampling, series = self.sampling, self.series
        source = Source(series, sampling.shrink, sampling.join_steps, sampling.layout.shrinkage)
        return self.durations.of_runs(source._replace(**self.reading))

    @cached_property
    def grid(self) -> Series:
        """What the result lies on."""
        return self.series.without(self.pool)

    @property
    def extreme_name(self) -> str:
        if self.record.takes_peaks:
            return f"{'peaks' if self.sampling.sign > 0 else 'troughs'} of {self.series.long_name}"
        return describe_extreme(self.series, self.sampling, self.blocks)

    @property
    def period_units(self) -> str:
        return "1" if self.blocks.unit == "block" else "years"


def pooled_dims(pool: Pool, *records: Series) -> list[Hashable]:
    if pool is None:
        return []
    sizes = {dim: each.array.sizes[dim] for each in records for dim in each.grid_dims}
    dims = list(dict.fromkeys(checks.listed("pool", pool)))
    for dim in dims:
        if not isinstance(dim, Hashable) or not sizes.get(dim):
            raise ValueError(
                f"pool must name dimensions other than time that are not empty, of {sizes}; "
                f"got {dim!r}."
            )
    return dims


def _check_sums_alike(series: Series, other: Series) -> None:
    if not all(as_rain(each.units) for each in (series, other)):
        raise ValueError(
            f"The records have steps of different lengths, so their sums in {series.units!r} "
            "cannot be compared. Use running='mean', or give amounts of rain for each step."
        )


def _check_not_misread(attrs: Mapping[Hashable, Any], tail: str) -> None:
    """Of the results of `block_maxima`, only disjoint ones of the same tail can be passed on."""
    made = attrs.get("method"), attrs.get("tail")
    if attrs.get("analysis") == "block_maxima" and made != ("disjoint", tail):
        raise ValueError(
            f"These are block_maxima(method={made[0]!r}, tail={made[1]!r}), which tail={tail!r} "
            "would misread. Call this on the series itself, or on disjoint maxima with their own "
            "tail. If you have transformed them since, use .drop_attrs()."
        )


def describe_extreme(series: Series, sampling: Sampling, blocks: Blocks) -> str:
    adjective = {"year": "yearly", "season": "seasonal", "block": f"{blocks.window}-step"}
    if blocks.unit == "year" and series.long_name.lower().startswith(f"annual {sampling.extreme}"):
        return series.long_name
    return f"{adjective[blocks.unit]} {sampling.extreme} of {series.long_name}"
