"""Steer Dask through one chunk of the grid at a time, in time order.

Dask prefers the task with the most ancestors, counted along every path, and breaks ties by name.
For overlapping stretches that means jumping about in time with the whole grid's overlap in memory.
Empty tasks give each stretch the number of ancestors that puts it in its place. They are ready at
once, so they hold back no parallel work, and they change no result.
"""

from collections.abc import Mapping, Sequence

from xboot._plumbing.graphs.tiles import Chunks, Index, Key, Layer, indices

_MOST_GRID_TURNS = 256  # a chain runs one link at a time


def add_turns(
    layer: Layer, name: str, stretches: int, grid: Chunks
) -> tuple[Sequence[Key | None], Mapping[Index, Key | None]]:
    """The key for each stretch to depend on, and that for each chunk of the grid."""
    if stretches == 1:  # nothing overlaps
        return [None], dict.fromkeys(indices(grid))

    def chain(kind: str, links: int, back: int, weight: Sequence[Key]) -> list[Key]:
        keys: list[Key] = [(f"turn-{kind}-{name}", link) for link in range(links)]
        for link, key in enumerate(keys):
            layer[key] = (_nothing, *keys[max(link - back, 0) : link], *weight)
        return keys[::-1]

    # Thousands of paths, to outweigh any difference in the stretches' real inputs.
    heavy = chain("weight", 16, 2, [])
    times, chunks = chain("time", stretches, 1, heavy[:1]), list(indices(grid))
    places = chain("grid", min(len(chunks), _MOST_GRID_TURNS), 1, times[:1])
    return times, {chunk: places[i * len(places) // len(chunks)] for i, chunk in enumerate(chunks)}


def _nothing(*earlier: None) -> None:
    pass
