"""The options of the extremes methods, checked and turned into integers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from xboot._kernels.extremes.draws import MAX_DRAWS
from xboot._kernels.extremes.peaks import Layout, Peaks
from xboot._kernels.jit import Array
from xboot._kernels.validity import Valid
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Blocks, cut_blocks, selected_season

_DEFAULT_K = 2
_INTERVALS = ("calibrated", "corrected", "basic", "percentile", "expanded")


@dataclass(frozen=True)
class Sampling:
    """Which maxima to take. It holds no labels, so it is cheap to send to a worker."""

    layout: Layout
    method: str
    k: int  # blocks in a ring, which is 1 for disjoint maxima
    sign: int
    min_valid: float
    sizes: Array  # the values that each block would hold without gaps

    @classmethod
    def checked(
        cls, series: Series, block: Any, season: Any, method: Any, k: Any, tail: Any, min_valid: Any
    ) -> tuple["Sampling", Blocks, dict[str, Any]]:
        """The sampling, its blocks with their labels, and the settings to record."""
        checks.choice("method", method, ("sliding", "circular", "disjoint"))
        sign = 1 if checks.choice("tail", tail, ("upper", "lower")) == "upper" else -1
        if not 0 <= checks.number("min_valid", min_valid) <= 1:
            raise ValueError(f"min_valid is a share from 0 to 1, such as 0.9; got {min_valid}.")
        k = checks.integer("k", k, 1)
        if method == "disjoint":
            reject_k(k, method)
        if season is None:
            season = selected_season(series.axis, block, min_valid)
        blocks = cut_blocks(series.axis, block, season, min_valid)
        stops = blocks.stops.copy()
        if method != "disjoint":
            stops[-1] += blocks.leftover
        layout = Layout.of(blocks.starts, stops, blocks.window)
        settings = {"block": block, "season": season, "method": method, "k": k, "tail": tail}
        sizes = stops - blocks.starts - blocks.left_out
        sampling = cls(
            layout, method, 1 if method == "disjoint" else k, sign, float(min_valid), sizes
        )
        return sampling, blocks, {**settings, "min_valid": min_valid}

    @property
    def extreme(self) -> str:
        return "maximum" if self.sign > 0 else "minimum"

    @property
    def join_steps(self) -> float:
        """Nearly the distance between blocks, so that yearly chunks are left as they are."""
        starts = self.layout.block_starts
        return 0.9 * max(self.layout.window, (starts[-1] - starts[0]) / len(starts))

    def shrink(self, values: Array, first_step: int, valid: Valid) -> Peaks:
        return Peaks.of(self.layout, self.sign, values, first_step, valid)

    def valid_blocks(self, present: Array) -> Array:
        return (present > 0) & (present / self.sizes >= self.min_valid)


def reject_k(k: int, method: str) -> None:
    if k != _DEFAULT_K:
        raise ValueError(f"k sets circular maxima, which method={method!r} does not use here.")


@dataclass(frozen=True)
class Plan:
    """Everything that an interval for maxima needs, whatever is estimated."""

    series: Series
    sampling: Sampling
    blocks: Blocks
    spans: list[range]  # the blocks of each moving window, or of the whole record
    min_blocks: int
    interval: str
    bootstrap: Bootstrap
    settings: dict[str, Any]

    @classmethod
    def checked(
        cls,
        series: Series,
        *own_intervals: str,
        block: Any,
        season: Any,
        method: Any,
        k: Any,
        tail: Any,
        interval: Any,
        min_valid: Any,
        min_blocks: Any,
        moving_window: Any,
        level: Any,
        n_boot: Any,
        seed: Any,
        keep_replicates: Any,
        **own_options: Any,
    ) -> "Plan":
        bootstrap = Bootstrap.checked(level, n_boot, seed, keep_replicates)
        checks.choice("interval", interval, _INTERVALS + own_intervals)
        min_blocks = checks.integer("min_blocks", min_blocks, 2)
        sampling, blocks, settings = Sampling.checked(
            series, block, season, method, k, tail, min_valid
        )
        _check_not_misread(series.array.attrs, tail)
        if blocks.window == 1 and method == "sliding" and k == _DEFAULT_K:
            # The values are maxima already: nothing slides, and pairing them only loses blocks.
            sampling, blocks, settings = Sampling.checked(
                series, block, season, "disjoint", k, tail, min_valid
            )
        length = len(blocks)
        if moving_window is not None:
            length = checks.integer("moving_window", moving_window, 1)
            if not min_blocks <= length <= len(blocks):
                raise ValueError(
                    f"moving_window must be from min_blocks ({min_blocks}) to the record's "
                    f"{len(blocks)} blocks; got {length}."
                )
        if bootstrap.n_boot and max(min_blocks, 2 * _DEFAULT_K) <= length < 2 * sampling.k:
            raise ValueError(
                f"Resampling needs two outer blocks, so with {length} blocks k must be at most "
                f"{length // 2}; got {k}."
            )
        if (rings := length // sampling.k) * bootstrap.n_boot > MAX_DRAWS:
            raise ValueError(
                f"n_boot times the {rings:,} blocks to resample must be at most {MAX_DRAWS:,}. "
                "Lower n_boot or lengthen the block."
            )
        spans = [range(first, first + length) for first in range(len(blocks) - length + 1)]
        settings |= {"min_blocks": min_blocks, "moving_window": moving_window}
        return cls(series, sampling, blocks, spans, min_blocks, interval, bootstrap, settings)

    @property
    def extreme_name(self) -> str:
        return describe_extreme(self.series, self.sampling, self.blocks)


def _check_not_misread(attrs: Mapping[Any, Any], tail: str) -> None:
    """Of the results of `block_maxima`, only disjoint ones of the same tail can be passed on."""
    made = attrs.get("method"), attrs.get("tail")
    if attrs.get("analysis") == "block_maxima" and made != ("disjoint", tail):
        raise ValueError(
            f"These are block_maxima(method={made[0]!r}, tail={made[1]!r}), which tail={tail!r} "
            "would misread. Call this on the series itself, or on disjoint maxima with their own "
            "tail. If you have transformed them since, use .drop_attrs()."
        )


def describe_extreme(series: Series, sampling: Sampling, blocks: Blocks) -> str:
    adjective = {"year": "yearly", "season": "seasonal", "block": f"{blocks.window}-step"}
    return f"{adjective[blocks.unit]} {sampling.extreme} of {series.long_name}"
