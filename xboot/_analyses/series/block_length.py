"""The block length that makes a bootstrap variance most accurate."""

from functools import partial

import xarray as xr

from xboot._analyses.series import plans
from xboot._analyses.series.slabs import Slabs
from xboot._kernels.resampling.lengths import best_lengths
from xboot._kernels.resampling.schemes import SCHEMES
from xboot._plumbing import checks
from xboot._plumbing.graphs import Output
from xboot._plumbing.results import labelled_array
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration


def block_length(
    series: Series, period: Duration | None, target: str, scheme: str | None, rule: str
) -> xr.DataArray:
    checks.choice("target", target, ("mean", "seasonal", "all_seasons"))
    checks.choice("rule", rule, ("auto", "bertail-dudek", "politis-white"))
    scheme = plans.scheme_name(scheme, period)
    if SCHEMES[scheme].single:
        raise ValueError(f"scheme={scheme!r} draws single values, so it has no length to choose.")
    if period is None and (target != "mean" or rule == "bertail-dudek"):
        raise ValueError(f"target={target!r} with rule={rule!r} needs a period, such as 'year'.")
    if target != "mean":
        plans.require_seasonal(scheme, f"target={target!r}")
    if rule == "bertail-dudek" and SCHEMES[scheme].geometric:
        raise ValueError("rule='bertail-dudek' is for blocks of one length; use rule='auto'.")

    layout = plans.season_layout(series.axis, period)
    by_season = target == "seasonal"
    outputs = {"block_length": Output({"season": layout.period} if by_season else {})}
    analyse = partial(best_lengths, rule, target, SCHEMES[scheme], layout)
    return labelled_array(
        series,
        Slabs(analyse, outputs, layout.size, layout.period).over(series)["block_length"],
        analysis="block_length",
        settings={"period": period, "target": target, "scheme": scheme, "rule": rule},
        attrs=plans.LENGTH_ATTRS,
        coords={"season": plans.season_coordinate(layout)} if by_season else None,
    ).rename("block_length")
