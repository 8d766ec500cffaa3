"""Graphs whose tasks analyse or make each cell's whole record."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import DTypeLike

from xboot._kernels.base.jit import Array
from xboot._plumbing.chunks import Data
from xboot._plumbing.graphs import checkpoints
from xboot._plumbing.graphs import tiles as tiling
from xboot._plumbing.graphs.folds import add_folds, folded
from xboot._plumbing.graphs.summaries import Source, Summary, add_summaries, pooled
from xboot._plumbing.graphs.tiles import Chunks, Index, Key, Layer, columns
from xboot._plumbing.series import Series

# A tile of this many cells takes a second or a few; a smaller one is mostly overhead.
_MAX_TILE_CELLS = 2048
_MIN_TILE_CELLS = 16
_LEAST_SHRINKAGE = 4  # for which the summary of a whole grid is small beside the grid in memory


class Output(NamedTuple):
    """The dimensions that a variable has besides the grid's, and its type."""

    sizes: Mapping[str, int]
    dtype: DTypeLike = np.float64


Outputs: TypeAlias = Mapping[str, Output]
Analysis: TypeAlias = Callable[..., Mapping[str, Array]]


def map_cells(
    analyse: Analysis,
    series: Series,
    outputs: Outputs,
    companions: Sequence[Data] = (),
    *,
    others: Sequence[Series] = (),
) -> dict[str, xr.Variable]:
    """Apply ``analyse(values, *companions)``, which gives a (*sizes, cells) array for each output.

    The values of `others` on the same grid come next; one without a grid comes as one column.
    Time-chunked input is rechunked, so prefer `reduce_cells` where a summary exists.
    """
    records = [series, *others]
    arrays = [*(r.data if r.grid_dims else tiling.first_cell(r.data) for r in records), *companions]
    gridded = [series, *(each for each in others if each.grid_dims)]
    max_cells = _tile_cells(series, outputs, sum(len(r.data) * r.dtype.itemsize for r in gridded))
    dtypes: list[DTypeLike] = [each.dtype for each in records]
    dtypes += [object if each.dtype == object else np.float64 for each in companions]
    run = partial(_analyse_blocks, analyse, dtypes)
    if not tiling.is_lazy(*arrays):
        flat = [tiling.flat_grid(each) for each in arrays]

        def analyse_cells(cells: slice) -> Mapping[str, Array]:
            return run(*(each if each.shape[1] == 1 else each[:, cells] for each in flat))

        return _eager(analyse_cells, series, outputs, max_cells)
    tiles = tiling.split_grid(da.asarray(series.data).chunks[1:], max_cells)
    sources = tiling.tiled(arrays, tiles)
    tasks = {
        index: (run, *(tiling.key_at(each, (0, *index)) for each in sources))
        for index in tiling.indices(tiles)
    }
    return _lazy(tokenize(run, sources), tasks, {}, sources, series, outputs, tiles)


def reduce_cells(
    analyse: Analysis,
    sources: Sequence[Source],
    outputs: Outputs,
    *,
    grid: Series | None = None,
    companions: Sequence[Data] = (),
) -> dict[str, xr.Variable]:
    """Shrink each time chunk where it lies, and gather only the summaries.

    ``analyse(*summaries, *companions)`` sees one joined summary for each source, and its cells'
    part of each (n, *grid) companion. The outputs lie on the first source's grid, or on `grid`.
    Any further dimensions of a source come last and are pooled: its summary then holds each
    cell's members in a row.
    """
    series = grid or sources[0].series
    inputs, ndim = [each.series for each in sources], series.data.ndim
    members = [math.prod(each.data.shape[ndim:]) for each in inputs]
    table_bytes = sum(8 * int(s.seasons.max() + 1) for s in sources if s.seasons is not None)
    max_cells = _tile_cells(series, outputs, table_bytes, max(members))
    beside = [each for source in sources for each in source.companions]
    if not tiling.is_lazy(*(each.data for each in inputs), *companions, *beside):
        summarisers = [_summariser(*each, max_cells) for each in zip(sources, members, strict=True)]
        flat_extras = [columns(companion, np.float64) for companion in companions]

        def analyse_cells(cells: slice) -> Mapping[str, Array]:
            summaries = (summarise(cells) for summarise in summarisers)
            return analyse(*summaries, *(extra[:, cells] for extra in flat_extras))

        return _eager(analyse_cells, series, outputs, max_cells)

    chunks = da.asarray(inputs[0].data).chunks[1:ndim]
    tiles = tiling.split_grid(chunks, max_cells)
    extras = tiling.tiled(companions, tiles)
    layer: Layer = {}
    parts, pools = [], []
    arrays = list(extras)
    for source in sources:
        array = da.asarray(source.series.data)
        pool = array.chunks[ndim:]
        array = tiling.rechunked(array, (array.chunks[0], *chunks, *pool))
        array = tiling.joined_in_time(array, source.chunk_steps)
        own = tiling.tiled(source.companions, array.chunks[1:])
        keys = add_summaries(layer, source, array, (*tiles, *pool), own)
        if source.seasons is not None:
            dtype, valid = source.series.dtype, source.series.valid
            sums = add_folds(layer, source.seasons, array, dtype, valid, tiles)
            checkpoints.keep(layer, sums.values(), tiles)
            add_seasons = partial(_with_seasons, source.join)
            for index, key in sums.items():
                whole: Key = (f"whole-{tokenize(keys[index][0][0], key[0])}", *index)
                layer[whole], keys[index] = (add_seasons, keys[index], key), [whole]
        parts.append(keys)
        pools.append(pool)
        arrays += [array, *own]
    gathers = [partial(pooled, s.join, pool) for s, pool in zip(sources, pools, strict=True)]
    run = partial(_analyse_summaries, analyse, gathers)
    tasks = {
        index: (
            run,
            math.prod(tiling.shape_at(tiles, index)),
            [
                [keys[index + i] for i in tiling.indices(pool)]
                for keys, pool in zip(parts, pools, strict=True)
            ],
            [(extra.name, 0, *index) for extra in extras],
        )
        for index in tiling.indices(tiles)
    }
    # The summaries' keys stand for all that went into them.
    token = tokenize(run, [next(iter(keys.values())) for keys in parts], extras, tiles)
    return _lazy(token, tasks, layer, arrays, series, outputs, tiles)


def _summariser(source: Source, members: int, tile: int) -> Callable[[slice], Any]:
    """What gives the summary of a tile of a series that is in memory."""
    series = source.series
    values = columns(series.data, series.dtype)
    shrink = source.shrink_block
    given = [tiling.flat_grid(each) for each in source.companions]

    def summarise(cells: slice) -> Any:
        own = slice(members * cells.start, members * cells.stop)
        summary = shrink(values[:, own], 0, *(each[:, own] for each in given))
        if source.seasons is None:
            return summary
        sums = folded(source.seasons, values[:, own], series.valid)
        return _with_seasons(source.join, [summary], sums)

    cells = values.shape[1] // max(members, 1)
    # With time first a tile would have to be copied, which takes longer than shrinking it.
    if cells <= tile or values.flags.f_contiguous or source.shrinkage < _LEAST_SHRINKAGE:
        return summarise
    whole, numbers = summarise(slice(0, cells)), np.arange(cells * members).reshape(cells, -1)
    return lambda some: whole.take(numbers[some].ravel())


def _with_seasons(join: Callable[..., Any], parts: Sequence[Any], sums: Array) -> Any:
    return join(parts)._replace(season_sums=sums)


def _analyse_blocks(
    analyse: Analysis, dtypes: Sequence[DTypeLike], *blocks: Array
) -> Mapping[str, Array]:
    return analyse(*map(columns, blocks, dtypes))


def _analyse_summaries(
    analyse: Analysis,
    gathers: Sequence[Callable[..., Summary]],
    cells: int,
    parts: Sequence[Sequence[Sequence[Summary]]],
    extras: Sequence[Array],
) -> Mapping[str, Array]:
    summaries = (gather(each, cells) for gather, each in zip(gathers, parts, strict=True))
    return analyse(*summaries, *(columns(extra, np.float64) for extra in extras))


def _tile_cells(series: Series, outputs: Outputs, input_bytes: int, members: int = 1) -> int:
    """How many cells one task takes. Replicates have no say, so the graph ignores `n_boot`."""
    series.check_free_names(*(dim for output in outputs.values() for dim in output.sizes))
    cells = math.prod(series.data.shape[1:])
    cell_bytes = {
        name: math.prod(output.sizes.values()) * np.dtype(output.dtype).itemsize
        for name, output in outputs.items()
    }
    replicate_bytes = cell_bytes.pop("replicates", 0)
    tiling.check_result_size(series, sum(cell_bytes.values()))
    max_cells = min(
        tiling.TASK_BYTES // max(input_bytes, sum(cell_bytes.values()), 1),
        max(_MAX_TILE_CELLS // members, 1),
    )
    held = cells
    if tiling.is_lazy(series.data):
        max_cells = min(max_cells, max(cells // tiling.MIN_TASKS, _MIN_TILE_CELLS // members, 1))
        held = math.prod(map(max, tiling.split_grid(da.asarray(series.data).chunks[1:], max_cells)))
    if held * replicate_bytes > tiling.MAX_CHUNK_BYTES:
        raise ValueError(
            f"keep_replicates=True needs {held * replicate_bytes / 2**30:.1f} GiB for one chunk of "
            f"{held:,} cells; the limit is {tiling.MAX_CHUNK_BYTES / 2**30:g} GiB. Lower n_boot, "
            "select fewer cells or chunk the grid more finely."
        )
    return max(max_cells, 1)


def _eager(
    analyse: Callable[[slice], Mapping[str, Array]], series: Series, outputs: Outputs, step: int
) -> dict[str, xr.Variable]:
    grid = series.data.shape[1:]
    cells = math.prod(grid)
    flat = {name: np.empty((*o.sizes.values(), cells), o.dtype) for name, o in outputs.items()}
    for first in range(0, cells, step):
        some = slice(first, first + step)
        results = checkpoints.kept(
            partial(analyse, some), (sorted(outputs), series.grid_dims, some)
        )
        for name, array in flat.items():
            array[..., some] = results[name]
    return {
        name: tiling.like_input(series, outputs[name].sizes, array.reshape(array.shape[:-1] + grid))
        for name, array in flat.items()
    }


def _lazy(
    token: str,
    tasks: Mapping[Index, object],
    layer: Layer,
    sources: Sequence[Any],
    series: Series,
    outputs: Outputs,
    tiles: Chunks,
) -> dict[str, xr.Variable]:
    name = f"analyse-{token}"
    layer.update(((name, 0, *index), task) for index, task in tasks.items())
    layout = sorted(outputs), series.grid_dims, tiles
    checkpoints.keep(layer, ((name, 0, *index) for index in tasks), layout)
    shared = HighLevelGraph.from_collections(name, layer, dependencies=sources)
    variables = {}
    for output_name, output in outputs.items():
        shape = tuple(output.sizes.values())
        key = f"{output_name}-{tokenize(token, shape, output.dtype)}"
        picks: Layer = {
            (key, *(0,) * len(shape), *index): (
                partial(_pick, output_name, shape + tiling.shape_at(tiles, index), output.dtype),
                (name, 0, *index),
            )
            for index in tasks
        }
        graph = HighLevelGraph({**shared.layers, key: picks}, {**shared.dependencies, key: {name}})
        data = da.Array(graph, key, (*((size,) for size in shape), *tiles), dtype=output.dtype)
        variables[output_name] = xr.Variable((*output.sizes, *series.grid_dims), data)
    return variables


def _pick(
    name: str, shape: tuple[int, ...], dtype: DTypeLike, results: Mapping[str, Array]
) -> Array:
    return np.asarray(results[name], dtype).reshape(shape)


def generate_cells(
    make_series: Callable[[int], Array], steps: int, grid: tuple[int, ...], dtype: DTypeLike
) -> da.Array:
    """A (time, *grid) array whose every cell is ``make_series(its flat index)``."""
    max_cells = tiling.TASK_BYTES // (4 * steps * np.dtype(dtype).itemsize)
    tiles = tiling.split_grid(tuple((size,) for size in grid), max_cells)
    numbers = da.from_array(np.arange(math.prod(grid)).reshape(grid), chunks=tiles)
    return numbers.map_blocks(
        partial(_generate, make_series, steps, dtype),
        new_axis=0,
        chunks=((steps,), *tiles),
        meta=np.empty((0,) * (len(grid) + 1), dtype),
    )


def generate_years(
    make_year: Callable[[int], Array], years: int, shape: tuple[int, ...]
) -> da.Array:
    """A float32 array with a chunk ``make_year(its number)`` of this shape for each year."""
    return da.arange(years, chunks=1).map_blocks(
        partial(_of_first, make_year),
        new_axis=list(range(1, len(shape))),
        chunks=shape,
        meta=np.empty((0,) * len(shape), np.float32),
    )


def _of_first(make: Callable[[int], Array], numbers: Array) -> Array:
    return make(int(numbers[0]))


def _generate(
    make_series: Callable[[int], Array], steps: int, dtype: DTypeLike, cells: Array
) -> Array:
    block = np.empty((steps, np.size(cells)), dtype)
    for column, cell in enumerate(np.ravel(cells).tolist()):
        block[:, column] = make_series(cell)
    return block.reshape(steps, *np.shape(cells))
