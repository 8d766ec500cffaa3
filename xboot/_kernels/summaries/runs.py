"""Summaries of what looks back a few steps, such as running sums for several durations at once.

A stretch shrinks the runs that lie within it, and keeps its own ends as they are. The runs that
span a cut are made from those ends when the stretches are joined.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import ANY_NUMBER, Valid
from xboot._kernels.filters.running import running_sums

Look = Callable[[Array, Valid], None]
Join = Callable[[Sequence[Any]], Any]


class Shrinker(Protocol):
    @property
    def lead(self) -> int:
        """How many steps it looks back."""

    def summaries(
        self, values: Array, first: int, skip: int, valid: Valid, *companions: Array
    ) -> tuple[Any, ...]:
        """Of the runs that end from the row `skip` on, in values that start at the step `first`."""

    @property
    def joins(self) -> Sequence[Join]:
        """What joins each of those summaries."""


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

    @property
    def joins(self) -> Sequence[Join]:
        return [join_for(shrink) for shrink in self.shrinks]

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
    """Data alone, so that it can be saved. A `RunMaker` makes and joins it."""

    valid: Valid
    steps: range
    head: Array  # (steps, cells): the values before the first finished run; all if there is none
    tail: Array  # the values that later runs reach back to
    companions: tuple[Array, ...]  # (n, cells)
    finished: tuple[Any, ...] = ()

    def take(self, cells: Array) -> "Runs":
        head, tail, *companions = (
            a.take(cells, 1) for a in (self.head, self.tail, *self.companions)
        )
        finished = tuple(each.take(cells) for each in self.finished)
        return Runs(self.valid, self.steps, head, tail, tuple(companions), finished)

    @classmethod
    def stack(cls, parts: Sequence["Runs"]) -> "Runs":
        """The cells of several summaries of the same steps, one after another."""
        arrays = zip(*((each.head, each.tail, *each.companions) for each in parts), strict=True)
        head, tail, *companions = map(np.hstack, arrays)
        summaries = zip(*(each.finished for each in parts), strict=True)
        finished = tuple(type(each[0]).stack(each) for each in summaries)
        return cls(parts[0].valid, parts[0].steps, head, tail, tuple(companions), finished)


@dataclass(frozen=True, eq=False)
class RunMaker:
    """Shrinks stretches to `Runs`, and joins those."""

    shrinker: Shrinker
    size: int  # the steps of the whole record
    look: Look | None = None  # what is shown each stretch that is not short
    least_steps: int = 0  # a shorter stretch waits to be joined

    def __call__(self, values: Array, first: int, valid: Valid, *companions: Array) -> Runs:
        steps, lead = range(first, first + len(values)), self.shrinker.lead
        runs = Runs(valid, steps, values, values[:0].copy(), companions)
        is_short = len(values) <= max(2 * lead, self.least_steps)
        if is_short and len(values) < self.size:
            return runs._replace(head=np.ascontiguousarray(values))
        if self.look and not is_short:
            self.look(values, valid)
        head, tail = values[: self._unfinished(first)], values[len(values) - lead :]
        return runs._replace(
            head=head.copy(), tail=tail.copy(), finished=self._shrunk(runs, values, first)
        )

    def join(self, parts: Sequence[Runs]) -> Runs:
        runs, first, lead = parts[0], parts[0].steps.start, self.shrinker.lead
        if not any(part.finished for part in parts):
            values = np.concatenate([part.head for part in parts])
            return self(values, first, runs.valid, *runs.companions)
        # A seam runs from one finished stretch's tail, at the step `first`, to the next one's head.
        seam, found, head = [], [], None
        for part in parts:
            seam.append(part.head)
            if part.finished:
                values = np.concatenate(seam)
                head = values[: self._unfinished(first)].copy() if head is None else head
                found += [self._shrunk(runs, values, first), part.finished]
                seam, first = [part.tail], part.steps.stop - lead
        assert head is not None
        values = np.concatenate(seam)
        found.append(self._shrunk(runs, values, first))
        in_turn = zip(self.shrinker.joins, *filter(None, found), strict=True)
        return runs._replace(
            steps=range(runs.steps.start, parts[-1].steps.stop),
            head=head,
            tail=values[len(values) - lead :].copy(),
            finished=tuple(join(summaries) for join, *summaries in in_turn),
        )

    def _unfinished(self, first: int) -> int:
        """How many of a stretch's first runs begin in the stretch before."""
        return self.shrinker.lead if first else 0

    def _shrunk(self, runs: Runs, values: Array, first: int) -> tuple[Any, ...]:
        if len(values) <= (skip := self._unfinished(first)):
            return ()
        values = values.view()
        values.flags.writeable = False  # as chunks are, or Numba would compile a second signature
        return self.shrinker.summaries(values, first, skip, runs.valid, *runs.companions)


def join_for(shrink: Callable[..., Any]) -> Join:
    """What joins the summaries that it makes of consecutive stretches."""
    return shrink.join if isinstance(shrink, RunMaker) else _join_by_type


def _join_by_type(parts: Sequence[Any]) -> Any:
    return type(parts[0]).join(parts)


def by_duration(summary: Any) -> Sequence[Any]:
    """The summaries of a whole record, of which there is one if no runs were taken."""
    if not isinstance(summary, Runs):
        return [summary]
    return [each for part in summary.finished for each in by_duration(part)]
