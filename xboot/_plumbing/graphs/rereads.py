"""Tasks that fold the record by season in a second read, for the cells that turn out to need it.

A task holds the recipes for its chunks, and not the chunks. So none waits in memory between the
passes, and none is read again if no cell asks. A table of all seasons and cells may be too large
for a task. It is then filled in shares, for each of which the chunks that touch it are read.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

import dask.array as da
import numpy as np
from dask.base import tokenize
from numpy.typing import DTypeLike

from xboot._kernels.jit import Array
from xboot._kernels.validity import Valid
from xboot._plumbing.graphs import tiles as tiling
from xboot._plumbing.graphs.packing import Packed, unpacked
from xboot._plumbing.graphs.recipes import Recipe, RecipeBook
from xboot._plumbing.graphs.summaries import Summary, join
from xboot._plumbing.graphs.tiles import Chunks, Index, Key, Layer, columns

if TYPE_CHECKING:
    from xboot._plumbing.series import Series

# A task's table is then an eighth the size of the float32 values that went into it.
_CYCLES_A_TASK = 16
_Whole = TypeVar("_Whole", bound=Summary)
_Table = TypeVar("_Table", bound=Summary)


class Reread(Protocol[_Whole, _Table]):
    @property
    def period(self) -> int: ...

    def seasons_in(self, steps: range) -> Array: ...

    def cells_in_need(self, summary: _Whole) -> Array:
        """In rising order, given their whole record's summary."""

    def fold(
        self,
        stretches: Sequence[range],
        blocks: Iterable[Array],
        valid: Valid,
        window: range,
        cells: Array,
    ) -> _Table:
        """The table of a window of seasons and some cells, from each stretch's block."""

    def amend(self, summary: _Whole, parts: Sequence[_Table]) -> _Whole:
        """The summary with the shares of its cells' table."""


def amended(reread: Reread | None, summary: _Whole, values: Array, valid: Valid) -> _Whole:
    """For whole (time, cells) series that are at hand."""
    if reread is None or not len(cells := reread.cells_in_need(summary)):
        return summary
    blocks = [columns(values, values.dtype)]
    table = reread.fold([range(len(values))], blocks, valid, range(reread.period), cells)
    return reread.amend(summary, [table.take(np.arange(values.shape[1]))])


def add_rereads(
    layer: Layer,
    reread: Reread,
    series: "Series",
    data: da.Array,
    tiles: Chunks,
    parts: Mapping[Index, list[Key]],
) -> tuple[dict[Index, list[Key]], set[str]]:
    """Return each tile's key for its amended summary, and the layers that the tasks draw on."""
    edges = np.cumsum([0, *data.chunks[0]]).tolist()
    stretches, grid = list(itertools.starmap(range, itertools.pairwise(edges))), data.chunks[1:]
    shares, book = _shares(reread, stretches, math.prod(map(max, grid))), RecipeBook(data)
    token = tokenize(reread, next(iter(parts.values())), shares)
    # Many shares keep the workers busy without cutting time, which would multiply the tables.
    runs = math.ceil(edges[-1] / (_CYCLES_A_TASK * reread.period * len(shares)))
    held: dict[Index, dict[Index, _Place]] = {}
    for index, holder, slices in tiling.locate_tiles(grid, tiles):
        held.setdefault(holder, {})[index] = _Place(tiling.shape_at(grid, holder), slices)

    for holder, places in held.items():
        for index, place in places.items():
            layer[f"whole-{token}", *index] = (_whole, parts[index])
            layer[f"ask-{token}", *index] = (
                partial(_ask, reread, place),
                (f"whole-{token}", *index),
            )
        asked: Key = (f"asked-{token}", *holder)
        layer[asked] = (_all_asked, [(f"ask-{token}", *index) for index in places])
        recipes = [book.recipe((data.name, chunk, *holder)) for chunk in range(len(stretches))]
        for number, share in enumerate(shares):
            keys: list[Key] = []
            for run in _runs(share.chunks, stretches, recipes, math.ceil(edges[-1] / runs)):
                own = [stretches[i] for i in run], [recipes[i] for i in run]
                fold = _Fold(reread, series.dtype, series.valid, share.window, share.batch, *own)
                keys.append((f"reread-{token}", number, run[0], *holder))
                layer[keys[-1]] = (fold, asked, *recipes[run[0]].inputs)
            table: Key = (f"table-{token}", number, *holder)
            joined = _add_pair_joins(layer, keys, f"fold-{token}", (number, *holder))
            layer[table] = (_finished, joined, math.prod(tiling.shape_at(grid, holder)))
            for index, place in places.items():
                layer[f"share-{token}", number, *index] = (partial(_take, place), table)
        for index in places:
            taken = [(f"share-{token}", number, *index) for number in range(len(shares))]
            layer[f"amend-{token}", *index] = (
                partial(_amend, reread),
                (f"whole-{token}", *index),
                taken,
            )
    return {index: [(f"amend-{token}", *index)] for index in parts}, book.input_layers


class _Place(NamedTuple):
    """Where a tile lies in its chunk of the grid."""

    shape: tuple[int, ...]
    slices: tuple[slice, ...]

    @property
    def cells(self) -> Array:
        return tiling.cells_at(self.shape, self.slices)


class _Share(NamedTuple):
    window: range  # of seasons
    batch: slice  # of the cells in need
    chunks: Sequence[int]  # those along time that touch the window


def _shares(reread: Reread, stretches: Sequence[range], cells: int) -> list[_Share]:
    period = reread.period
    count = math.ceil(period * cells * np.dtype(np.float64).itemsize / (2 * tiling.TASK_BYTES))
    if count == 1 or 2 * max(map(len, stretches)) >= period:
        # Most chunks would touch every window. Batches cost nothing where few cells are in need.
        size = math.ceil(cells / count)
        batches = (slice(first, first + size) for first in range(0, cells, size))
        return [_Share(range(period), batch, range(len(stretches))) for batch in batches]
    width = math.ceil(period / count)
    touching: dict[int, list[int]] = {}
    for chunk, stretch in enumerate(stretches):
        for first in np.unique(reread.seasons_in(stretch) // width * width).tolist():
            touching.setdefault(first, []).append(chunk)
    return [_Share(range(at, at + width), slice(None), chunks) for at, chunks in touching.items()]


def _runs(
    chunks: Sequence[int], stretches: Sequence[range], recipes: Sequence[Recipe], steps: int
) -> Iterator[list[int]]:
    """The chunks for each task. Those with inputs of their own stay apart, where those lie."""
    runs = itertools.groupby(chunks, lambda i: (stretches[i].start // steps, recipes[i].inputs))
    return (list(run) for _, run in runs)


def _add_pair_joins(layer: Layer, keys: Sequence[Key], name: str, index: Index) -> Key:
    """The key of the whole. Tables are large, so they are joined in pairs."""
    while len(keys) > 1:
        pairs = [list(keys[i : i + 2]) for i in range(0, len(keys), 2)]
        keys = [(name, len(pairs), i, *index) for i in range(len(pairs))]
        layer.update(zip(keys, ((_join, pair) for pair in pairs), strict=True))
    return keys[0]


@dataclass(frozen=True, eq=False)
class _Fold:
    reread: Reread
    dtype: DTypeLike
    valid: Valid
    window: range
    batch: slice
    stretches: Sequence[range]
    recipes: Sequence[Recipe]

    def __call__(self, asked: Array, *inputs: object) -> Summary | None:
        if not len(cells := asked[self.batch]):
            return None
        blocks = (columns(recipe.follow(inputs), self.dtype) for recipe in self.recipes)
        return self.reread.fold(self.stretches, blocks, self.valid, self.window, cells)


def _whole(parts: Sequence[Summary | Packed]) -> Summary | Packed:
    """What came packed stays so, as it must wait out the second read."""
    whole: Summary = join(parts)
    return Packed.of(whole) if isinstance(parts[0], Packed) else whole


def _ask(reread: Reread, place: _Place, summary: Summary | Packed) -> Array:
    return place.cells[reread.cells_in_need(unpacked(summary))]


def _all_asked(parts: Sequence[Array]) -> Array:
    return np.sort(np.concatenate(parts))


def _join(tables: Sequence[Any]) -> Summary | None:
    return None if tables[0] is None else join(tables)


def _finished(table: Summary | None, cells: int) -> Summary | None:
    """Taking all its cells drops what only joins need, which may be half of a waiting table."""
    return None if table is None else table.take(np.arange(cells))


def _take(place: _Place, table: Summary | None) -> Summary | None:
    return None if table is None else table.take(place.cells)


def _amend(reread: Reread, summary: _Whole | Packed, shares: Sequence[Summary | None]) -> _Whole:
    return reread.amend(unpacked(summary), [share for share in shares if share is not None])
