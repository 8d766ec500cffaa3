"""Summaries of what looks back a few steps, such as running sums for several durations at once.

A stretch shrinks the runs that lie within it, and keeps its own ends as they are. The runs that
span a cut are made from those ends when the stretches are joined.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import ANY_NUMBER, Valid
from xboot._kernels.filters.running import running_sums

Look = Callable[[Array, Valid], None]


class Shrinker(Protocol):
    @property
    def lead(self) -> int:
        """How many steps it looks back."""

    @property
    def least_steps(self) -> int:
        """A shorter stretch waits to be joined."""

    @property
    def look(self) -> Look | None:
        """What is shown each stretch that is shrunk."""

    def summaries(
        self, values: Array, first: int, skip: int, valid: Valid, *companions: Array
    ) -> tuple[Any, ...]:
        """Of the runs that end from the row `skip` on, in values that start at the step `first`."""


class Running(NamedTuple):
    """Running sums or means, with a summary for each length."""

    lengths: tuple[int, ...]  # in steps
    is_mean: bool
    shrinks: tuple[Callable[..., Any], ...] = ()  # for the runs of each length
    look: Look | None = None
    least_steps: int = 0

    @property
    def lead(self) -> int:
        return max(self.lengths) - 1

    def sums(self, length: int, values: Array, first: int, valid: Valid, skip: int = 0) -> Array:
        return running_sums(values, valid, first, length, length if self.is_mean else 1, skip)

    def summaries(
        self, values: Array, first: int, skip: int, valid: Valid, *companions: Array
    ) -> tuple[Any, ...]:
        """A companion holds its rows for each length in turn."""
        own = (np.split(each, len(self.lengths)) for each in companions)
        return tuple(
            shrink(self.sums(n, values, first, valid, skip), first + skip, ANY_NUMBER, *rows)
            for n, shrink, *rows in zip(self.lengths, self.shrinks, *own, strict=True)
        )


class Runs(NamedTuple):
    shrinker: Shrinker
    valid: Valid
    steps: range
    head: Array  # (steps, cells): the values before the first finished run; all if there is none
    tail: Array  # the values that later runs reach back to
    companions: tuple[Array, ...]  # (n, cells)
    finished: tuple[Any, ...] = ()

    @classmethod
    def of(
        cls, shrinker: Shrinker, values: Array, first: int, valid: Valid, *companions: Array
    ) -> "Runs":
        steps = range(first, first + len(values))
        runs = cls(shrinker, valid, steps, values, values[:0].copy(), companions)
        if len(values) <= max(2 * shrinker.lead, shrinker.least_steps):
            return runs._replace(head=np.ascontiguousarray(values))
        if shrinker.look:
            shrinker.look(values, valid)
        head, tail = values[: runs._unfinished(first)], values[len(values) - shrinker.lead :]
        return runs._replace(
            head=head.copy(), tail=tail.copy(), finished=runs._shrunk(values, first)
        )

    @classmethod
    def join(cls, parts: Sequence["Runs"]) -> "Runs":
        runs, first, lead = parts[0], parts[0].steps.start, parts[0].shrinker.lead
        if not any(part.finished for part in parts):
            values = np.concatenate([part.head for part in parts])
            return cls.of(runs.shrinker, values, first, runs.valid, *runs.companions)
        # A seam runs from one finished stretch's tail, at the step `first`, to the next one's head.
        seam, found, head = [], [], None
        for part in parts:
            seam.append(part.head)
            if part.finished:
                values = np.concatenate(seam)
                head = values[: runs._unfinished(first)].copy() if head is None else head
                found += [runs._shrunk(values, first), part.finished]
                seam, first = [part.tail], part.steps.stop - lead
        assert head is not None
        values = np.concatenate(seam)
        found.append(runs._shrunk(values, first))
        return runs._replace(
            steps=range(runs.steps.start, parts[-1].steps.stop),
            head=head,
            tail=values[len(values) - lead :].copy(),
            finished=tuple(type(s[0]).join(s) for s in zip(*filter(None, found), strict=True)),
        )

    def take(self, cells: Array) -> "Runs":
        head, tail, *companions = (
            a.take(cells, 1) for a in (self.head, self.tail, *self.companions)
        )
        finished = tuple(each.take(cells) for each in self.finished)
        return Runs(*self[:3], head, tail, tuple(companions), finished)

    @classmethod
    def stack(cls, parts: Sequence["Runs"]) -> "Runs":
        """The cells of several summaries of the same steps, one after another."""
        arrays = zip(*((each.head, each.tail, *each.companions) for each in parts), strict=True)
        head, tail, *companions = map(np.hstack, arrays)
        summaries = zip(*(each.finished for each in parts), strict=True)
        finished = tuple(type(each[0]).stack(each) for each in summaries)
        return cls(*parts[0][:3], head, tail, tuple(companions), finished)

    def _unfinished(self, first: int) -> int:
        """How many of a stretch's first runs begin in the stretch before."""
        return self.shrinker.lead if first else 0

    def _shrunk(self, values: Array, first: int) -> tuple[Any, ...]:
        if len(values) <= (skip := self._unfinished(first)):
            return ()
        values = values.view()
        values.flags.writeable = False  # as chunks are, or Numba would compile a second signature
        return self.shrinker.summaries(values, first, skip, self.valid, *self.companions)


def by_duration(summary: Any) -> Sequence[Any]:
    """The summaries of a whole record, of which there is one if no runs were taken."""
    if not isinstance(summary, Runs):
        return [summary]
    parts = summary.finished or summary._shrunk(summary.head, 0)
    return [each for part in parts for each in by_duration(part)]
