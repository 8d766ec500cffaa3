"""Block maxima as a series of their own."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xboot._analyses.extremes.durations import DIM, Durations
from xboot._analyses.extremes.plans import Sampling, describe_extreme, in_named_blocks, reject_k
from xboot._analyses.options import Options
from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import ANY_NUMBER, Valid
from xboot._kernels.filters.moving_maxima import window_maxima
from xboot._kernels.maxima.samples import ring_edges
from xboot._kernels.summaries.contenders import ragged_ranges
from xboot._kernels.summaries.runs import Running, Runs, by_duration
from xboot._kernels.summaries.tops import Tops
from xboot._plumbing.graphs import Output, Source, Stretch, map_stretches, reduce_cells
from xboot._plumbing.graphs.tiles import columns
from xboot._plumbing.results import coordinate, labelled_array
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import SPAN_ATTRIBUTE


def block_maxima(series: Series, options: Options) -> xr.DataArray:
    series = in_named_blocks(series, options)
    durations = Durations.checked(series, options)
    sampling, blocks, settings = Sampling.checked(series, options)
    method, k, series = options.method, options.k, durations.described(series)
    coords = {} if durations.labels is None else {DIM: durations.labels}
    label = partial(
        labelled_array,
        series,
        analysis="block_maxima",
        settings=settings | durations.settings,
        attrs={"long_name": f"{method} {describe_extreme(series, sampling, blocks)}"},
    )
    dim = series.axis.dim
    if method == "disjoint":
        source = Source(
            series,
            partial(Tops.of, sampling.layout, sampling.sign),
            sampling.join_steps,
            sampling.layout.window / 2,
        )
        outputs = {"maxima": Output(durations.sizes | {dim: len(blocks)}, series.dtype)}
        variables = reduce_cells(partial(_disjoint, sampling), [durations.of_runs(source)], outputs)
        attrs: dict[str, object]
        attrs = {"standard_name": "time"} if series.axis.has_dates else {"long_name": dim}
        if blocks.span_months:
            attrs[SPAN_ATTRIBUTE] = blocks.span_months
        if blocks.labels is not None:
            coords[dim] = coordinate(dim, blocks.labels, **attrs)
        return label(variables["maxima"], coords=coords)

    if method == "sliding":
        reject_k(k, method)
        k = len(blocks)
    elif k > len(blocks):
        raise ValueError(f"k must be at most the record's {len(blocks)} blocks; got {k}.")
    valid = series.valid if durations.running is None else ANY_NUMBER
    steps, plan = _window_plan(sampling, k, series.axis.size, valid, settings["season"] is None)
    overlap = blocks.window * (1 if method == "sliding" else k)
    if (running := durations.running) is not None:
        plan, overlap = partial(_of_runs, plan, running, series.valid), overlap + running.lead
    variable = map_stretches(
        plan,
        series,
        len(steps),
        series.dtype,
        overlap=overlap,
        leading={DIM: len(running.lengths)} if running else None,
    )
    return label(
        variable if durations.sizes or not running else variable[0], steps=steps, coords=coords
    )


def _disjoint(sampling: Sampling, summary: Tops | Runs) -> dict[str, Array]:
    found = []
    for maxima, present in (each.by_block(sampling.layout) for each in by_duration(summary)):
        found.append(np.where(sampling.valid_blocks(present.T).T, sampling.sign * maxima, np.nan))
    return {"maxima": np.stack(found)}


def _of_runs(
    plan: Callable[[int, int], Stretch], running: Running, valid: Valid, start: int, stop: int
) -> Stretch:
    """The same stretch, for each duration's runs in place of the values."""
    wanted, compute = plan(start, stop)
    # Each wanted step brings those before it, as far back as the last one.
    sizes = np.minimum(np.diff(wanted, prepend=-1), running.lead + 1)
    steps = ragged_ranges(wanted - sizes + 1, sizes)
    return Stretch(steps, partial(_maxima_of_runs, compute, running, valid, steps, wanted))


def _maxima_of_runs(
    compute: Callable[[Array], Array],
    running: Running,
    valid: Valid,
    steps: Array,
    wanted: Array,
    values: Array,
) -> Array:
    cuts, found = np.flatnonzero(np.diff(steps) > 1) + 1, []
    parts = [columns(each, values.dtype) for each in np.split(values, cuts)]
    firsts, is_wanted = steps[np.append(0, cuts)].tolist(), np.isin(steps, wanted)
    for length in running.lengths:
        sums = [running.sums(length, *each, valid) for each in zip(parts, firsts, strict=True)]
        found.append(compute(columns(np.concatenate(sums)[is_wanted], values.dtype)))
    return np.stack(found)


def _window_plan(
    sampling: Sampling, k: int, size: int, valid: Valid, whole_record: bool
) -> tuple[Array, Callable[[int, int], Stretch]]:
    """The steps at which windows start, and the plan for any stretch of them."""
    starts, stops = sampling.layout.block_starts, sampling.layout.block_stops
    steps = ragged_ranges(starts, stops - starts)
    edges = np.cumsum([0, *(stops - starts)])[ring_edges(0, len(starts), k)]
    rows = np.where(steps < size, np.maximum(steps, -1), -1)
    if whole_record:
        # Partial years at either end become rings with nothing in them.
        before, after = np.arange(starts[0]), np.arange(stops[-1], size)
        steps = np.concatenate([before, steps, after])
        rows = np.pad(rows, (len(before), len(after)), constant_values=-1)
        edges = np.unique([0, *(edges + len(before)), len(steps)])
    first, last = np.searchsorted(steps, [0, size])
    return steps[first:last], partial(_window_stretch, sampling, valid, rows, edges, first)


def _window_stretch(
    sampling: Sampling, valid: Valid, rows: Array, edges: Array, skip: int, start: int, stop: int
) -> Stretch:
    window = sampling.layout.window
    cuts = np.clip(edges, start + skip, stop + skip)
    rings = np.flatnonzero(np.diff(cuts))
    sizes = np.diff(cuts)[rings] + window - 1
    ring = np.repeat(rings, sizes)
    turned = ragged_ranges(cuts[rings] - edges[rings], sizes) % np.diff(edges)[ring]
    wanted = rows[edges[ring] + turned]
    # A task needs some input to learn its cells from, even if it reads none of it.
    steps = np.flatnonzero(np.bincount(wanted[wanted >= 0])) if wanted.max() >= 0 else np.arange(1)
    local = np.where(wanted < 0, -1, np.searchsorted(steps, wanted)).astype(np.int32)
    left_out = (sampling.layout.block_stops - sampling.layout.block_starts - sampling.sizes).max()
    needed = max(np.ceil(sampling.min_valid * (window - left_out) - 1e-9), 1)
    bounds = np.cumsum([0, *sizes])
    return Stretch(
        steps, partial(window_maxima, local, bounds, window, needed, sampling.sign, valid)
    )
