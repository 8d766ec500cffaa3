"""Block maxima as a series of their own."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xboot._analyses.extremes.plans import Sampling, describe_extreme, in_named_blocks, reject_k
from xboot._analyses.options import Options
from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import Valid
from xboot._kernels.filters.moving_maxima import window_maxima
from xboot._kernels.maxima.samples import ring_edges
from xboot._kernels.summaries.contenders import ragged_ranges
from xboot._kernels.summaries.tops import Tops
from xboot._plumbing.graphs import Output, Source, Stretch, map_stretches, reduce_cells
from xboot._plumbing.results import coordinate, labelled_array
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import SPAN_ATTRIBUTE


def block_maxima(series: Series, options: Options) -> xr.DataArray:
    series = in_named_blocks(series, options)
    sampling, blocks, settings = Sampling.checked(series, options)
    method, k = options.method, options.k
    label = partial(
        labelled_array,
        series,
        analysis="block_maxima",
        settings=settings,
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
        outputs = {"maxima": Output({dim: len(blocks)}, series.dtype)}
        variables = reduce_cells(partial(_disjoint, sampling), [source], outputs)
        attrs: dict[str, object]
        attrs = {"standard_name": "time"} if series.axis.has_dates else {"long_name": dim}
        if blocks.span_months:
            attrs[SPAN_ATTRIBUTE] = blocks.span_months
        coords = {} if blocks.labels is None else {dim: coordinate(dim, blocks.labels, **attrs)}
        return label(variables["maxima"], coords=coords)

    if method == "sliding":
        reject_k(k, method)
        k = len(blocks)
    elif k > len(blocks):
        raise ValueError(f"k must be at most the record's {len(blocks)} blocks; got {k}.")
    steps, plan = _window_plan(sampling, k, series, whole_record=settings["season"] is None)
    overlap = blocks.window * (1 if method == "sliding" else k)
    return label(
        map_stretches(plan, series, len(steps), series.dtype, overlap=overlap), steps=steps
    )


def _disjoint(sampling: Sampling, tops: Tops) -> dict[str, Array]:
    maxima, present = tops.by_block(sampling.layout)
    return {"maxima": np.where(sampling.valid_blocks(present.T).T, sampling.sign * maxima, np.nan)}


def _window_plan(
    sampling: Sampling, k: int, series: Series, whole_record: bool
) -> tuple[Array, Callable[[int, int], Stretch]]:
    """The steps at which windows start, and the plan for any stretch of them."""
    starts, stops, size = (
        sampling.layout.block_starts,
        sampling.layout.block_stops,
        series.axis.size,
    )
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
    return steps[first:last], partial(_window_stretch, sampling, series.valid, rows, edges, first)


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
