"""Take a tile of cells from their peaks to an interval and a status, whatever is estimated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from xboot._analyses.batches import run_batches
from xboot._analyses.extremes.plans import RecordPlan
from xboot._kernels.base.jit import Array
from xboot._kernels.inference.intervals import count_valid, standard_error
from xboot._kernels.inference.pvalues import agreeing
from xboot._kernels.inference.status import Flags, Status, Variables, joined_flags, with_failures
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.estimates import Maxima
from xboot._kernels.maxima.excesses import FEWEST_PEAKS, Excesses
from xboot._kernels.maxima.long_events import is_biased
from xboot._kernels.summaries.contenders import Peaks
from xboot._kernels.summaries.crests import Crests
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Output
from xboot._plumbing.results import blank_results
from xboot._plumbing.timeaxis.spacing import ONLY_WET_STEPS

PREFIXES = ("", "other_")  # of the variables that describe each record
BLOCK_COUNTS = {
    "n_blocks": "blocks with enough data",
    "other_n_blocks": "blocks of the other record with enough data",
}
# A batch's draws take at most some tens of MB. Larger ones gain nothing, as they leave the cache.
_BATCH_VALUES, _BATCH_CELLS = 2**22, 256


class Outcome(NamedTuple):
    """What a target makes of a batch of cells."""

    estimate: Array  # (cells, n); NaN throughout where it failed
    replicates: Array  # (cells, n, n_boot)
    bounds: Sequence[Array]
    flags: Flags = MappingProxyType({})
    extras: Mapping[str, Array] = {}
    pvalue: Array | None = None
    null: Array | float = 0  # what that is against

    @property
    def width(self) -> Array:
        return np.asarray(self.bounds[1] - self.bounds[0])

    def flagged(self, flags: Flags) -> "Outcome":
        return self._replace(flags=joined_flags(self.flags, flags))

    def variables(self, bootstrap: Bootstrap) -> Variables:
        count = count_valid(self.replicates).max(axis=1)
        failed = np.asarray(np.isnan(self.estimate).all(axis=1))
        lower, upper = (np.where(count[:, None] > 1, bound, np.nan) for bound in self.bounds)
        found = {
            "estimate": self.estimate,
            "lower": lower,
            "upper": upper,
            "std_error": standard_error(self.replicates),
            "replicates": self.replicates.swapaxes(1, 2),
            "n_replicates": count,
            "flags": with_failures(self.flags, failed, count, bootstrap.n_boot),
            **self.extras,
        }
        if self.pvalue is not None:
            about_null = lower - self.null, upper - self.null
            found["pvalue"] = agreeing(self.pvalue, about_null, bootstrap.level)
        return found


class Target(Protocol):
    """Something to estimate from maxima."""

    def screen(self, maxima: Maxima, /) -> Flags:
        """The cells that leave nothing to estimate, as equal maxima do."""

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array], /) -> Outcome:
        """Take the maxima of each record, and (cells, n) companions."""


Guard = Callable[[Target], Target]  # adds checks of the record, and takes the last companions


def unguarded(target: Target) -> Target:
    return target


@dataclass(frozen=True)
class _Tile:
    """One record's cells. Its arrays have a row for each series: each member of each cell."""

    record: RecordPlan
    peaks: Peaks
    present: Array
    valid: Array
    covariates: Array | None
    draws: Draws
    loans: Array | None  # (windows, numbers, cells)
    excesses: Excesses | None

    @property
    def is_nearly_whole(self) -> Array:
        """Peaks cannot stand for a season that no block has seen."""
        return self.present / self.record.sampling.sizes >= self.record.nearly_whole

    def by_cell(self, rows: Array) -> Array:
        return rows.reshape(len(rows) // self.record.members, -1)

    def count(self, rows: Array, window: int) -> Array:
        span = self.record.spans[window]
        return self.by_cell(rows[:, span.start : span.stop]).sum(axis=1)

    def any_infinite(self, window: int) -> Array:
        infinite = self.peaks.any_infinite(self.record.sampling.layout, self.record.spans[window])
        return np.asarray(self.by_cell(infinite).any(axis=1))

    def maxima(self, window: int) -> Maxima:
        """Of all the cells, from which batches are to be taken."""
        sampling, span = self.record.sampling, self.record.spans[window]
        return Maxima(
            self.peaks,
            sampling.layout,
            self.valid,
            span,
            sampling.method,
            sampling.k,
            self.draws,
            self.record.members,
            self.covariates,
            None if self.loans is None else self.loans[window].T,
            None if self.excesses is None else self.excesses.within(span),
        )


@dataclass(frozen=True)
class Task:
    target: Target
    records: Sequence[RecordPlan]
    paired: bool
    min_blocks: int
    bootstrap: Bootstrap
    outputs: Mapping[str, Output]
    borrows: bool = False

    def run(self, *arguments: Any) -> dict[str, Array]:
        """Take the summary of each record, then any covariates and loans, then companions.

        Loans and companions hold their rows for each duration in turn.
        """
        count = len(self.records)
        peaks = [
            each.unpack(summary) for each, summary in zip(self.records, arguments, strict=False)
        ]
        rest, durations = list(arguments[count:]), len(peaks[0])
        covariates = [rest.pop(0) if each.n_covariates else None for each in self.records]
        results: dict[str, Array] = {}
        windows = len(self.records[0].spans)
        for number, own in enumerate(zip(*peaks, strict=True)):
            companions = [np.split(each, durations)[number] for each in rest]
            loans = [companions.pop(0) if self.borrows else None for _ in self.records]
            tiles = self._tiles(own, covariates, loans)
            results = results or blank_results(self.outputs, len(tiles[0].by_cell(tiles[0].valid)))
            for window in range(windows):
                out = part_of(results, number * windows + window, durations * windows)
                self._fill(out, tiles, window, companions)
        return results

    def _fill(
        self, out: Mapping[str, Array], tiles: Sequence[_Tile], window: int, companions: list[Array]
    ) -> None:
        counts = [tile.count(tile.valid & tile.is_nearly_whole, window) for tile in tiles]
        for name, count in zip(BLOCK_COUNTS, counts, strict=False):
            if name in out:
                out[name][0] = count
        has_data = np.all([tile.count(tile.present, window) for tile in tiles], axis=0)
        if "status" in out and not counts[0].any():  # and so once with neighbours
            _advise_season(tiles[0], window, self.min_blocks)
        known = {
            Status.NO_DATA: ~has_data,
            Status.TOO_FEW_BLOCKS: np.min(counts, axis=0) < self.min_blocks,
            Status.INFINITE_EXTREMES: np.any([tile.any_infinite(window) for tile in tiles], 0),
        }
        whole = [tile.maxima(window) for tile in tiles]
        for prefix, each, record in zip(PREFIXES, whole, self.records, strict=False):
            if each.excesses is not None:
                peaks = np.diff(each.excesses.bounds)
                known[Status.TOO_FEW_PEAKS] = known.get(Status.TOO_FEW_PEAKS, False) | (
                    peaks < FEWEST_PEAKS
                )
                if "n_peaks" in out:
                    out[f"{prefix}n_peaks"][0] = peaks
                    out[f"{prefix}threshold"][0] = (
                        record.sampling.sign * each.excesses.mean_thresholds
                    )
        take, analyse = partial(_taken, whole), partial(self._analyse, companions)
        size = batch_size(len(out["estimate"]), self.bootstrap)
        run_batches(out, known, size, take, self._screen, analyse)

    def _tiles(
        self,
        summaries: Sequence[Peaks | Crests],
        tables: Sequence[Array | None],
        loans: Sequence[Array | None],
    ) -> list[_Tile]:
        peaks = [each.tops if isinstance(each, Crests) else each for each in summaries]
        pairs = list(zip(self.records, peaks, strict=True))
        counts = [each.present_by_block(record.sampling.layout) for record, each in pairs]
        if self.paired:
            counts = [np.minimum(*counts)] * 2
        tiles = []
        for number, ((record, each), present) in enumerate(zip(pairs, counts, strict=True)):
            valid, covariates = record.sampling.valid_blocks(present), None
            if (columns := tables[number]) is not None:
                covariates = columns.T.reshape(-1, present.shape[1], record.n_covariates)
                if len(covariates) < len(present):  # a formula's durations are members too
                    covariates = covariates.repeat(len(present) // len(covariates), axis=0)
                valid &= ~np.isnan(covariates).any(axis=2)
            draws = Draws(
                self.bootstrap.seed,
                record.rings,
                self.bootstrap.n_boot,
                0 if self.paired else number,
            )
            if (loan := loans[number]) is not None:
                loan = loan.reshape(len(record.spans), -1, loan.shape[1])
            excesses = None
            if isinstance(crests := summaries[number], Crests):
                seen = valid * present / record.sampling.sizes
                seen = seen.reshape(-1, record.members, valid.shape[1])
                excesses = Excesses.of(crests, seen, record.peaks_per_block, record.rounding)
            tiles.append(_Tile(record, each, present, valid, covariates, draws, loan, excesses))
        return tiles

    def _screen(self, maxima: Sequence[Maxima]) -> Flags:
        rings = np.min([each.rings for each in maxima], axis=0)
        too_few = {Status.TOO_FEW_BLOCKS: (rings < 2) & (self.bootstrap.n_boot > 0)}
        return joined_flags(too_few, *map(self.target.screen, maxima))

    def _analyse(
        self, companions: Sequence[Array], maxima: Sequence[Maxima], cells: Array
    ) -> Variables:
        outcome = self.target.evaluate(maxima, [each[:, cells].T for each in companions])
        if "status" in self.outputs and not self.paired:  # the pass for neighbours reports none
            is_long = np.any([is_biased(each) for each in maxima], axis=0)
            outcome = outcome.flagged({Status.LONG_EVENTS: is_long})
        return outcome.variables(self.bootstrap)


def batch_size(quantities: int, bootstrap: Bootstrap) -> int:
    fitting = _BATCH_VALUES // (quantities * max(bootstrap.n_boot, 2048))
    return min(max(fitting, 1), _BATCH_CELLS)


def part_of(results: Mapping[str, Array], number: int, count: int) -> dict[str, Array]:
    """One of `count` parts of each result as (n, cells), or (n_boot, n, cells) for replicates."""
    views = {}
    for name, array in results.items():
        leading = array.shape[: name == "replicates"]
        views[name] = array.reshape(*leading, count, -1, array.shape[-1])[..., number, :, :]
    return views


def _taken(records: Sequence[Maxima], cells: Array) -> list[Maxima]:
    return [each.take(cells) for each in records]


def _advise_season(tile: _Tile, window: int, min_blocks: int) -> None:
    """For a tile in which no block counts. Cells that are merely short need no advice."""
    if tile.count(tile.present > 0, window).max(initial=0) >= min_blocks:
        share = (tile.present / tile.record.sampling.sizes).max()
        checks.warn(
            f"Some series get no result because each of their blocks lacks values: the fullest has "
            f"{share:.0%}. If the same months are always missing, name the others, as in "
            f"season=[4, 5, 6, 7, 8, 9, 10]. {ONLY_WET_STEPS} Otherwise lower min_valid."
        )
