"""Let a task make a chunk again, so that the chunk need not wait in memory for it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import dask.array as da
import dask.core
from dask.highlevelgraph import HighLevelGraph
from dask.typing import Key

# What more tasks than this share, such as a climatology, is kept and not made again for each.
_MOST_USERS = 3
_LONGEST_RECIPE = 64


class Recipe(NamedTuple):
    tasks: Mapping[Key, Any]  # none, if the chunk itself is the input
    key: Key
    inputs: Sequence[Key]  # the keys of what those tasks start from

    def follow(self, values: Sequence[object]) -> Any:
        if not self.tasks:
            return values[0]
        known = dict(zip(self.inputs, values, strict=True))
        return dask.core.get(self.tasks, [self.key], known)[0]


class RecipeBook:
    """Finds the tasks behind each chunk that can be run again on their own."""

    def __init__(self, data: da.Array) -> None:
        graph = data.__dask_graph__()
        assert isinstance(graph, HighLevelGraph)
        self._layers = graph.layers
        # One chunk along time is in memory anyway, and annotations may tie a task to a worker.
        is_kept = data.numblocks[0] == 1 or any(each.annotations for each in graph.layers.values())
        self._tasks = {} if is_kept else graph.to_dict()
        self._needs = {key: dask.core.get_dependencies(self._tasks, key) for key in self._tasks}
        self._users = dask.core.reverse_dict(self._needs)
        self._inputs: set[Key] = set()

    def recipe(self, chunk: Key) -> Recipe:
        tasks: dict[Key, object] = {}
        inputs, waiting = set(), [chunk]
        while waiting and len(tasks) <= _LONGEST_RECIPE:
            if not self._is_repeatable(key := waiting.pop()):
                inputs.add(key)
            elif key not in tasks:
                tasks[key] = self._tasks[key]
                waiting += sorted(self._needs[key], key=str)
        if waiting:
            return Recipe({}, chunk, [chunk])
        self._inputs |= inputs
        return Recipe(tasks, chunk, sorted(inputs, key=str))

    @property
    def input_layers(self) -> set[str]:
        """Dask would fuse these away unless it is told that the recipes' tasks use them."""
        layers = self._layers.items() if self._tasks else ()
        return {name for name, layer in layers if not self._inputs.isdisjoint(layer)}

    def _is_repeatable(self, key: Key) -> bool:
        """Data in the graph or on the workers are not, nor is a task that names such a future."""
        return (
            bool(dask.core.istask(self._tasks.get(key)))
            and len(self._users[key]) <= _MOST_USERS
            and all(need in self._tasks and need != key for need in self._needs[key])
        )
