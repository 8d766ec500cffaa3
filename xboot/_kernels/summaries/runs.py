"""Summaries of a series' running sums, for several durations at once.

A stretch shrinks the runs that lie within it, and keeps its own ends as they are. The runs that
span a cut are made from those ends when the stretches are joined.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import ANY_NUMBER, Valid
from xboot._kernels.filters.running import running_sums


class Running(NamedTuple):
    """Which runs to take."""

    lengths: tuple[int, ...]  # in steps
    is_mean: bool
    look: Callable[[Array, Valid], None] | None = None  # is shown each stretch that is shrunk
    least_steps: int = 0  # a shorter stretch waits to be joined

    @property
    def lead(self) -> int:
        return max(self.lengths) - 1

    def sums(self, length: int, values: Array, first: int, valid: Valid, skip: int = 0) -> Array:
        return running_sums(values, valid, first, length, length if self.is_mean else 1, skip)


class Shrinker(NamedTuple):
    running: Running
    shrink: Callable[[Array, int, Valid], Any]  # for the runs of one duration
    valid: Valid

    def unfinished(self, first: int) -> int:
        """How many of a stretch's first runs begin in the stretch before."""
        return self.running.lead if first else 0

    def summaries(self, values: Array, first: int) -> tuple[Any, ...]:
        """One for each duration, or none if no run ends here."""
        running, skip = self.running, self.unfinished(first)
        if len(values) <= skip:
            return ()
        return tuple(
            self.shrink(running.sums(n, values, first, self.valid, skip), first + skip, ANY_NUMBER)
            for n in running.lengths
        )


class Runs(NamedTuple):
    shrinker: Shrinker
    steps: range
    head: Array  # (steps, cells): the values before the first finished run; all if there is none
    tail: Array  # the values that later runs reach back to
    finished: tuple[Any, ...]  # a summary for each duration

    @classmethod
    def of(
        cls,
        running: Running,
        shrink: Callable[[Array, int, Valid], Any],
        values: Array,
        first: int,
        valid: Valid,
    ) -> "Runs":
        shrinker, steps = Shrinker(running, shrink, valid), range(first, first + len(values))
        if len(values) <= max(2 * running.lead, running.least_steps):
            return cls(shrinker, steps, np.ascontiguousarray(values), values[:0].copy(), ())
        if running.look:
            running.look(values, valid)
        ends = values[: shrinker.unfinished(first)], values[len(values) - running.lead :]
        return cls(
            shrinker, steps, ends[0].copy(), ends[1].copy(), shrinker.summaries(values, first)
        )

    @classmethod
    def join(cls, parts: Sequence["Runs"]) -> "Runs":
        shrinker, steps = parts[0].shrinker, range(parts[0].steps.start, parts[-1].steps.stop)
        (running, shrink, valid), first = shrinker, steps.start
        if not any(part.finished for part in parts):
            return cls.of(running, shrink, np.concatenate([p.head for p in parts]), first, valid)
        # A seam runs from one finished stretch's tail, at the step `first`, to the next one's head.
        seam, found, head = [], [], None
        for part in parts:
            seam.append(part.head)
            if part.finished:
                values = np.concatenate(seam)
                head = values[: shrinker.unfinished(first)].copy() if head is None else head
                found += [shrinker.summaries(values, first), part.finished]
                seam, first = [part.tail], part.steps.stop - running.lead
        assert head is not None
        values = np.concatenate(seam)
        found.append(shrinker.summaries(values, first))
        joined = tuple(type(each[0]).join(each) for each in zip(*filter(None, found), strict=True))
        return cls(shrinker, steps, head, values[len(values) - running.lead :].copy(), joined)

    def take(self, cells: Array) -> "Runs":
        ends = self.head.take(cells, axis=1), self.tail.take(cells, axis=1)
        return Runs(self.shrinker, self.steps, *ends, tuple(s.take(cells) for s in self.finished))

    @classmethod
    def stack(cls, parts: Sequence["Runs"]) -> "Runs":
        """The cells of several summaries of the same steps, one after another."""
        shrinkers, steps, heads, tails, finished = zip(*parts, strict=True)
        stacked = tuple(type(each[0]).stack(each) for each in zip(*finished, strict=True))
        return cls(shrinkers[0], steps[0], np.hstack(heads), np.hstack(tails), stacked)


def by_duration(summary: Any) -> Sequence[Any]:
    """The summaries of a whole record, of which there is one if no runs were taken."""
    if not isinstance(summary, Runs):
        return [summary]
    return summary.finished or summary.shrinker.summaries(summary.head, 0)
