"""One table of all the methods' options.

The command's flags and their help, the checks, the attributes of a result and the plots' refits
follow from it. The accessor's signatures say which options a method takes, and their defaults.
"""

# ruff: noqa: RUF009 (_option makes a field)

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import xarray as xr

from xboot._kernels.distributions.fits import FAMILIES
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.timeaxis import Duration

Season: TypeAlias = str | int | Sequence[int] | None
Lengths: TypeAlias = Duration | Sequence[Duration] | None
Run: TypeAlias = Literal["mean", "sum"]
Scaling: TypeAlias = Literal["simple", "offset"]
Rain: TypeAlias = Literal["depth", "intensity"]
Method: TypeAlias = Literal["sliding", "circular", "disjoint"]
Tail: TypeAlias = Literal["upper", "lower"]
OneDist: TypeAlias = Literal[
    "gev", "gumbel", "frechet", "normal", "pearson3", "genlogistic", "genpareto"
]
Dist: TypeAlias = OneDist | Sequence[OneDist]
Recurrence: TypeAlias = Literal["annual", "average"]
OnePrior: TypeAlias = str | tuple[float | xr.DataArray, float | xr.DataArray] | xr.Dataset
Priors: TypeAlias = str | Mapping[str, OnePrior] | None
Estimator: TypeAlias = Literal["mle", "pwm", "moments", "ema"]
LowOutliers: TypeAlias = Literal["grubbs_beck"] | float | xr.DataArray | None
Transform: TypeAlias = Literal["log"] | None
Interval: TypeAlias = Literal["calibrated", "corrected", "basic", "percentile", "expanded"]
Pool: TypeAlias = Hashable | Sequence[Hashable] | None
ModelName: TypeAlias = Literal["shift", "scale", "shift_scale"]
Numbers: TypeAlias = float | Sequence[float] | xr.DataArray
OneCovariate: TypeAlias = xr.DataArray | xr.Dataset | Literal["time"]
Covariate: TypeAlias = OneCovariate | Mapping[str, OneCovariate]
Neighbours: TypeAlias = str | int | xr.DataArray | None
Shared: TypeAlias = Literal["shape", "dispersion", "slope"]
Share: TypeAlias = Shared | Sequence[Shared]
Onto: TypeAlias = xr.DataArray | xr.Dataset | Literal["left_out"] | None
Predictors: TypeAlias = str | Sequence[str] | None
Climate: TypeAlias = Numbers | Mapping[str, Numbers]  # a value for each covariate
Knots: TypeAlias = float | Sequence[float] | Mapping[str, float | Sequence[float]] | None
DefinedIn: TypeAlias = Literal["factual", "counterfactual"]
# A result records the settings of its stages as attributes.
Stage: TypeAlias = Literal["maxima", "sample", "fit", "covariate"]


class _Unchosen(str):
    """A default that can be told from the same word when the user gives it."""


# It stands for each family's first estimator, which is "mle" wherever there is one.
USUAL_ESTIMATOR: Any = _Unchosen("mle")


def _option(
    text: str,
    *,
    check: Callable[[str, Any], object] | None = None,
    stage: Stage | None = None,
    words: Literal["list", "files"] | None = None,
    absent: object = None,
) -> Any:
    """`words` is what a flag takes if not one word, and `absent` serves methods that lack it."""
    about = {"help": text, "check": check, "stage": stage, "words": words}
    return field(default=absent, metadata=about)


def _one_of(allowed: Any) -> Callable[[str, Any], object]:
    return partial(checks.choice, allowed=get_args(allowed) or allowed)


def _share(name: str, value: object) -> object:
    if not 0 <= checks.number(name, value) <= 1:
        raise ValueError(f"{name} is a share from 0 to 1, such as 0.9; got {value}.")
    return value


def _families(name: str, value: object) -> str:
    """With spaces between, as a result records several."""
    listed = value.replace(",", " ").split() if isinstance(value, str) else value
    names = [checks.choice(name, e, [*FAMILIES, "genpareto"]) for e in checks.listed(name, listed)]
    return " ".join(dict.fromkeys(names))


def _at_least(least: int) -> Callable[[str, Any], object]:
    return partial(checks.integer, minimum=least)


@dataclass(frozen=True)
class Options:
    block: int | str = _option(
        "a number of steps, year, or an anchored year such as YS-OCT", stage="maxima"
    )
    season: Season = _option("such as DJF, or month numbers", stage="maxima", words="list")
    method: str = _option("as in the Python method", check=_one_of(Method), stage="maxima")
    k: int = _option(
        "blocks in a ring of circular maxima", check=_at_least(1), stage="maxima", absent=2
    )
    tail: str = _option("upper, or lower for minima", check=_one_of(Tail), stage="maxima")
    min_valid: float = _option(
        "the share of a block that must be present", check=_share, stage="maxima"
    )
    duration: Lengths = _option(
        "one or more, in steps or as times such as 6h and 5D", stage="maxima", words="list"
    )
    running: str = _option(
        "mean or sum, over each duration", check=_one_of(Run), stage="maxima", absent="mean"
    )
    min_blocks: int = _option(
        "the fewest blocks worth fitting", check=_at_least(2), stage="sample", absent=2
    )
    moving_window: int | None = _option("repeat in every run of this many blocks", stage="sample")
    pool: Pool = _option(
        "dimensions whose series form one sample, such as member", stage="sample", words="list"
    )
    interval: str = _option(
        "calibrated, corrected, basic, percentile or expanded", stage="sample", absent="percentile"
    )
    dist: str = _option(
        f"{', '.join(FAMILIES)}; or several, with commas", check=_families, stage="fit"
    )
    estimator: str = _option(
        "mle, pwm, moments or ema; by default the distribution's first",
        stage="fit",
        absent=USUAL_ESTIMATOR,
    )
    transform: str | None = _option("log, to fit the logarithms", stage="fit")
    prior: Priors = _option(
        "rain, flood, temperature or wind; or NAME=MEAN,SD or NAME=RESULT for any parameter",
        words="files",
    )
    history: xr.Dataset | None = _option("a table of spans and floods, or a file that holds them")
    low_outliers: LowOutliers = _option(
        "grubbs_beck, a level, or a file that holds a map of levels", words="files"
    )
    predictive: bool = _option(
        "add the answer that allows for the fit's own error", check=checks.flag, absent=False
    )
    recurrence: str = _option(
        "annual, or average for the mean time between events",
        check=_one_of(Recurrence),
        absent="annual",
    )
    threshold: Any = _option(
        "fit the peaks over a number, or over the map that a file holds", words="files"
    )
    peaks_per_year: Any = _option("fit the peaks over the threshold that leaves so many")
    separation: Any = _option(
        "the steps or the time below the threshold that end a cluster", absent=1
    )
    model: str = _option(
        "shift, scale or shift_scale", check=_one_of(ModelName), stage="covariate", absent="shift"
    )
    covariate: Covariate | None = _option(
        "one or more of: time, FILE, FILE:VARIABLE or NAME=FILE; a file may be a table",
        words="files",
    )
    at: Climate | None = _option(
        "the covariate's values at which to report, a file of them, or NAME=VALUE for each",
        words="files",
    )
    counterfactual: Climate | None = _option(
        "the covariate's value in the other climate, written as for --at", words="files"
    )
    knots: Knots = _option(
        "the covariate's values at which its slope may change, or NAME=VALUE,VALUE", words="files"
    )
    defined_in: str = _option(
        "factual or counterfactual: the climate in which the event has its return period",
        check=_one_of(DefinedIn),
        absent="factual",
    )
    neighbours: Neighbours = _option(
        "auto, a distance such as 150km, a number of cells, or a file that holds a map of regions"
    )
    share: Share | None = _option(
        "one or more of shape, dispersion and slope", words="list", absent="shape"
    )
    homogeneous: bool = _option(
        "take the neighbours to be the same in that", check=checks.flag, absent=False
    )
    onto: Onto = _option("a file of the places to report on, or left_out for each gauge's own")
    predictors: Predictors = _option(
        "for an atlas, names such as elevation that both files hold; for a regression, as for "
        "--covariate: time, FILE, FILE:VARIABLE or NAME=FILE",
        words="list",
    )
    quantity: str = _option("depth in mm, or intensity in mm/h", check=_one_of(Rain))
    scaling: str | None = _option("simple or offset, for Koutsoyiannis's formula")
    return_period: Any = _option("one or more, in blocks", words="list")
    value: Any = _option(
        "one or more in the data's units, or a file that holds a map of them", words="files"
    )
    other: Any = _option("the second record: files, a quoted glob or FILE:VARIABLE", words="files")
    relative: bool = _option("in percent of the other record's value", check=checks.flag)
    statistic: Any = _option(
        "mean, var or std; except for maxima also median, quantile, trend or sen"
    )
    level: float = _option("the confidence level", absent=0.95)
    n_boot: int = _option("bootstrap replicates", absent=0)
    seed: int | None = _option("drawn afresh if not given")
    keep_replicates: bool = _option("store the replicates too", absent=False)
    # Filters and series check these against the record themselves.
    window: Any = _option("an odd number of steps, or a duration such as 31D")
    iterations: Any = _option("passes of the filter")
    edges: Any = _option("shrink or nan")
    every: Any = _option("report only steps so far apart: a number, or a duration such as year")
    period: Any = _option("in steps, or a duration such as year")
    periods: Any = _option("one or more, in steps or as durations", words="list")
    frequency: Any = _option("in cycles per step")
    q: Any = _option("one or more shares between 0 and 1, for the statistic quantile", words="list")
    weighted: Any = _option("count each step by its duration, for the mean")
    by: Any = _option("month or season")
    paired: Any = _option("the two records share their dates and their weather")
    detrend: Any = _option("take each record's straight line for signal, and not for noise")
    control: Any = _option("a control run: files, a quoted glob or FILE:VARIABLE", words="files")
    lag: Any = _option("steps or a duration by which the other record leads")
    n_harmonics: Any = _option("harmonics of each period")
    band: Any = _option("values or mean, for vmbpbb and pbb")
    components: Any = _option("one band for each period")
    simultaneous: Any = _option("a band that holds the whole curve")
    scheme: Any = _option("the block bootstrap")
    block_length: Any = _option("in steps, or auto")

    @classmethod
    def checked(cls, arguments: Mapping[str, Any]) -> "Options":
        """From a method's ``locals()``."""
        given = {name: each for name, each in arguments.items() if name not in ("self", "dim")}
        checked = {
            name: check(name, each)
            for name, each in given.items()
            if (check := ABOUT[name]["check"])
        }
        return cls(**given | checked)

    def settings(self, *stages: Stage) -> dict[str, object]:
        return {name: getattr(self, name) for name in of_stages(*stages)}

    def bootstrap(self) -> Bootstrap:
        return Bootstrap.checked(self.level, self.n_boot, self.seed, self.keep_replicates)


ABOUT = {each.name: each.metadata for each in fields(Options)}


def of_stages(*stages: Stage) -> list[str]:
    return [name for name, about in ABOUT.items() if about["stage"] in stages]
