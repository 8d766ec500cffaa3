"""Run an analysis on sums from each time chunk, and not on whole series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import xarray as xr

from xboot._analyses.series.slabs import Screen, Slabs
from xboot._kernels.series.records import Design
from xboot._kernels.series.summed_records import RecordSums, SummedRecord
from xboot._kernels.summaries.weighted_sums import SumPlan, WeightedSums
from xboot._plumbing.graphs import Analysis, Output, Source, reduce_cells
from xboot._plumbing.series import Series

# With more sums than this, little is gained over the values themselves.
_FEWEST_STEPS_A_SUM = 8


def is_worth_summing(sums: int, steps: int) -> bool:
    """This follows from the time axis and the options alone, so chunks change no result."""
    return sums * _FEWEST_STEPS_A_SUM <= steps


def summed_source(series: Series, plan: SumPlan) -> Source:
    return Source(series, plan.shrink, 0, plan.shrinkage(series.axis.size))


@dataclass(frozen=True, eq=False)
class Summing:
    """How one record is summed for its mean or its trend."""

    design: Design
    sums: RecordSums
    plan: SumPlan

    @classmethod
    def if_worthwhile(cls, design: Design, has_slope: bool) -> "Summing | None":
        layout = design.resampler.layout
        sums = RecordSums.of(design, has_slope)
        plan = SumPlan.of(sums.tables_at, len(layout.slots))
        is_worthwhile = is_worth_summing(len(plan.sizes), len(layout.slots))
        return cls(design, sums, plan) if is_worthwhile else None

    @property
    def cell_values(self) -> int:
        return max(self.design.resampler.n_boot, self.sums.period)

    def record(self, summary: WeightedSums) -> SummedRecord:
        return SummedRecord(self.design, self.plan, summary)

    def source(self, series: Series) -> Source:
        layout, source = self.design.resampler.layout, summed_source(series, self.plan)
        if not self.sums.has_long_cycle:
            return source
        return source._replace(seasons=layout.slots % layout.period)


def reduce_summed(
    analyse: Analysis,
    records: Sequence[tuple[Series, Summing]],
    outputs: Mapping[str, Output],
) -> dict[str, xr.Variable]:
    """Apply ``analyse(*summaries)`` to the cells that are worth it."""
    screens = [Screen.of_series(series, each.sums.period) for series, each in records]
    held = sum(each.cell_values for _, each in records)
    return reduce_cells(
        partial(Slabs(analyse, outputs, held).run, screens),
        [each.source(series) for series, each in records],
        outputs,
    )
