"""The harmonics of the user's periods, and the cycle that they have in common."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from xboot._analyses.filters.plain import MAX_PERIODS, band_window, period_lengths
from xboot._analyses.series.plans import repeated_period, season_layout
from xboot._kernels.cycles.vmbpbb import Component
from xboot._kernels.resampling.schemes import SCHEMES, Resampler
from xboot._plumbing import checks
from xboot._plumbing.timeaxis import Duration, TimeAxis, assign_seasons

# Two waves that drift apart by less than this many cycles over the record look like one.
_LEAST_DRIFT = 0.5
# A fractional period gives way to a whole multiple if the record holds so many of that.
_PLENTY_OF_CYCLES = 20


class Harmonic(NamedTuple):
    length: float  # in steps
    period: Duration  # the one that the user named


def list_harmonics(
    axis: TimeAxis, periods: Duration | Sequence[Duration], n_harmonics: int
) -> list[Harmonic]:
    """Each period's harmonics in turn; one that two periods share is listed once."""
    shortest = min(period_lengths(axis, periods))
    if checks.integer("n_harmonics", n_harmonics, 1) > shortest / 2:
        raise ValueError(
            f"n_harmonics must be at most {int(shortest / 2)}, or a harmonic of the period of "
            f"{shortest:g} steps would be shorter than 2 steps; got {n_harmonics}."
        )
    named = checks.listed("periods", periods)
    checks.at_most("periods, with their harmonics,", len(named) * n_harmonics, MAX_PERIODS)
    harmonics: list[Harmonic] = []
    for period in named:
        for length in repeated_period(axis, period) / np.arange(1, n_harmonics + 1):
            drifts = [axis.size * abs(1 / length - 1 / other.length) for other in harmonics]
            closest = min(drifts, default=math.inf)
            if 1e-6 < closest < _LEAST_DRIFT:
                raise ValueError(
                    f"A record of {axis.size} steps cannot tell a period of {length:g} steps from "
                    f"one of {harmonics[drifts.index(closest)].length:g}. Leave one out."
                )
            if closest >= _LEAST_DRIFT:
                harmonics.append(Harmonic(float(length), period))
    return harmonics


def common_cycle(axis: TimeAxis, periods: Duration | Sequence[Duration]) -> int:
    """The steps after which all the periods repeat together, or else the whole record."""
    named = checks.listed("periods", periods)
    lengths = period_lengths(axis, named)
    longest = max(lengths)
    # A calendar year ends on its date, although its mean length is fractional.
    period = named[lengths.index(longest)]
    if longest % 1 and (seasons := assign_seasons(axis, period)).leap_day:
        year = seasons.first_cycle
        if all(_divides(length, longest) or _divides(length, year) for length in lengths):
            return year
    return _whole_multiple(lengths, axis.size) or axis.size


def _divides(part: float, whole: float) -> bool:
    return math.isclose(whole / part, round(whole / part))


def _whole_multiple(lengths: Sequence[float], limit: int) -> int | None:
    steps = math.lcm(*(Fraction(length).limit_denominator(limit).numerator for length in lengths))
    return steps if steps <= limit and all(_divides(each, steps) for each in lengths) else None


def published_components(
    axis: TimeAxis,
    harmonics: Sequence[Harmonic],
    window: Duration | None,
    iterations: int,
    seed: int,
    n_boot: int,
) -> list[Component]:
    """Each harmonic's filter, and independent draws among the seasons of its named period."""
    frequencies = [1 / harmonic.length for harmonic in harmonics]
    steps = band_window(axis, frequencies, window)
    components = []
    for stream, (length, period) in enumerate(harmonics):
        # Seasons of a fractional period mix phases up to a step apart; a whole multiple's do not.
        if (named := axis.period(period)) % 1 and not assign_seasons(axis, period).leap_day:
            period = _whole_multiple([named], axis.size // _PLENTY_OF_CYCLES + 1) or period
        layout = season_layout(axis, period)
        resampler = Resampler(SCHEMES["pbb"], layout, seed, range(n_boot), stream)
        components.append(Component(1 / length, steps, iterations, resampler))
    return components
