"""The options `duration` and `running`, as lengths in steps and as labels."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from xboot._analyses.extremes.screening import check_steps, refuse_totals, steps_to_see_totals
from xboot._analyses.options import Options
from xboot._kernels.base.jit import Array
from xboot._kernels.summaries.runs import RunMaker, Running
from xboot._plumbing import checks
from xboot._plumbing.graphs import Source
from xboot._plumbing.results import coordinate
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import duration_name, is_duration
from xboot._plumbing.units import amount_in_a_step, as_rain

DIM, MOST_DURATIONS = "duration", 100


def in_whole_seconds(labels: Array) -> Array:
    """Times without the rounding of float32 hours, as a file may hold them."""
    return pd.TimedeltaIndex(labels).round("s").values if labels.dtype.kind == "m" else labels


@dataclass(frozen=True)
class Durations:
    running: Running | None = None  # none if the values are taken as they are
    labels: xr.Variable | None = None

    @classmethod
    def checked(cls, series: Series, options: Options) -> "Durations":
        given, axis = options.duration, series.axis
        check_steps(series, None if given is None else options.running)
        if given is None:
            if options.running != "mean":
                raise ValueError("running says what to take over a duration. Give a duration too.")
            return cls()
        series.check_free_names(DIM)
        listed = checks.listed(DIM, given, MOST_DURATIONS)
        lengths = np.array([axis.whole_steps(DIM, each) for each in listed])
        if len(set(lengths)) < len(lengths):
            raise ValueError(f"duration repeats a length, of {lengths.tolist()} steps.")
        running = Running(tuple(lengths.tolist()), options.running == "mean")
        if not running.is_mean and as_rain(series.units) and axis.step_time is not None:
            steps = steps_to_see_totals(axis.step_time)
            running = running._replace(look=partial(refuse_totals, steps), least_steps=steps)
        lengths = lengths if np.ndim(np.array(given, object)) else lengths[0]
        if axis.step_time is not None and any(map(is_duration, listed)):
            return cls(running, coordinate(DIM, lengths * axis.step_time, long_name=DIM))
        return cls(running, coordinate(DIM, lengths, long_name="duration in time steps", units="1"))

    @property
    def sizes(self) -> dict[str, int]:
        return {DIM: self.labels.size} if self.labels is not None and self.labels.ndim else {}

    @property
    def settings(self) -> dict[str, object]:
        if self.labels is None:
            return {DIM: None, "running": None}
        values = self.labels.values.ravel()
        names = [duration_name(v, "") if values.dtype.kind == "m" else int(v) for v in values]
        kind = None if self.running is None else "mean" if self.running.is_mean else "sum"
        return {DIM: names if self.sizes else names[0], "running": kind}

    def selected(self, name: str, value: xr.DataArray) -> xr.DataArray:
        """An option with a value for each duration, in the order of the result."""
        if self.labels is None or DIM not in value.dims:
            return value
        value = value.assign_coords({DIM: in_whole_seconds(value[DIM].values)})
        held, wanted = value[DIM].values, self.labels.values
        if held.dtype.kind != wanted.dtype.kind or not np.isin(wanted, held).all():
            raise ValueError(
                f"{name} runs along {DIM!r}, so it needs each duration among its labels, written "
                "in the same way: in steps, or as times."
            )
        return value.sel({DIM: wanted}).drop_vars(DIM)

    def described(self, series: Series) -> Series:
        """The same values, under the name and in the units of their runs."""
        if self.running is None:
            return series
        attrs = {"long_name": f"the running {self.settings['running']} of {series.long_name}"}
        step = None if self.running.is_mean else series.axis.step_time
        if step is not None and (amount := amount_in_a_step(series.units, duration_name(step))):
            attrs, series = attrs | {"units": amount}, replace(series, pint_units=None)
        return replace(series, array=series.array.assign_attrs(attrs))

    def of_runs(self, source: Source) -> Source:
        """The source with each duration's runs shrunk in place of its values."""
        if self.running is None:
            return source
        shrinks = self.running.shrinks or (source.shrink,) * len(self.running.lengths)
        running = self.running._replace(shrinks=shrinks)
        return source._replace(
            shrink=RunMaker(running, source.series.axis.size, running.look, running.least_steps),
            join_steps=max(source.join_steps, 8 * self.running.lead),
            shrinkage=source.shrinkage / len(self.running.lengths),
            most_joined=min(source.most_joined, 4),
        )
