"""One answer from observations and models."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize

from xboot import plot, simulate, synthesis
from xboot._kernels.inference.status import Status, mask_of

RATIO, CHANGE = "probability_ratio", "intensity_change"
Z = 1.959964


def result(estimate, lower, upper, parameter=CHANGE):
    bounds = {"estimate": estimate, "lower": lower, "upper": upper}
    return xr.Dataset(
        {k: ("parameter", [v]) for k, v in bounds.items()}, {"parameter": [parameter]}
    )


def table(combined):
    return combined[["estimate", "lower", "upper"]].squeeze().to_dataarray().values.T


def combined(observed, models, parameter=CHANGE, **options):
    groups = ({str(i): result(*e, parameter) for i, e in enumerate(g)} for g in (observed, models))
    return table(synthesis(*groups, **options))


@pytest.mark.parametrize(
    ("case", "parameter"), [("amazon_change", CHANGE), ("amazon_ratio", RATIO)]
)
def test_the_numbers_of_rwwa(shared, case, parameter):
    given, expected = (
        pd.read_csv(shared / name).query(f"case == '{case}'")
        for name in ("data/synthesis_inputs.csv", "reference/synthesis.csv")
    )
    columns = ["estimate", "lower", "upper"]
    groups = (given[given.group == each][columns].to_numpy() for each in ("obs", "model"))
    np.testing.assert_allclose(combined(*groups, parameter), expected[columns], rtol=1e-6)


@pytest.mark.parametrize("spread", ["typical", "mean"])
def test_sources_that_disagree_widen_the_interval(spread):
    observed, models = [(1, 0, 3), (2, 0, 3)], np.array([(0, -0.2, 0.4), (2, 1.5, 2.1), (5, 4, 7)])
    centres, errors = models[:, 0], abs(models[:, 1:] - models[:, :1]) / Z

    def weights(variance):
        return 1 / (errors.mean(axis=1) ** 2 + variance)

    def excess(variance):
        gaps = centres - np.average(centres, weights=weights(variance))
        return (gaps**2 / (np.where(gaps > 0, *errors.T) ** 2 + variance)).sum() - 2

    between = optimize.brentq(excess, 0, 100)
    shares = weights(between) / weights(between).sum()
    reach = Z * np.sqrt((shares if spread == "typical" else shares**2) @ (errors**2 + between))
    found, own = combined(observed, models, spread=spread), np.sqrt(1.5**2 + Z**2 * 0.5)
    np.testing.assert_allclose(found[0], [1.5, 1.5 - own, 1.5 + own], rtol=1e-6)
    np.testing.assert_allclose(found[1], shares @ centres + [0, -reach[0], reach[1]], rtol=1e-6)


def test_infinite_ratios_get_their_stand_ins():
    models = [(4, 2, np.inf), (3, 1, 50)]
    found = combined([(np.inf, 10, np.inf)], models, RATIO)
    expected = combined([(50, 10, 50 * 5**3)], [(4, 2, 4 * 2**3), (3, 1, 50)], RATIO)
    np.testing.assert_allclose(found, expected)
    inverse = [
        [(1 / e, 1 / u, 1 / low) for e, low, u in g] for g in ([(np.inf, 10, np.inf)], models)
    ]
    np.testing.assert_allclose(combined(*inverse, RATIO), 1 / found[:, [0, 2, 1]])
    beyond = combined([(np.inf, 1000, np.inf)], models, RATIO)
    assert beyond[0, 1] == pytest.approx(1000) and np.isfinite(beyond).all()


def test_percentages_are_combined_as_ratios():
    observed, models = np.array([(1.2, 0.9, 1.7)]), np.array([(1.1, 1, 1.3), (1.5, 1.4, 1.8)])
    percent = combined(100 * (observed - 1), 100 * (models - 1), "relative_intensity_change")
    np.testing.assert_allclose(1 + percent / 100, combined(observed, models, RATIO))


@pytest.fixture(scope="module")
def studies():
    def study(seed):
        record = simulate.warming(40, n_cells=4, seed=seed)
        x = record.x.compute().assign_coords(cell=list("abcd")).assign_attrs(units="K")
        climates = {"covariate": record.covariate, "at": 1, "counterfactual": 0}
        return x.boot.attribution(return_period=10, n_boot=20, seed=0, **climates)

    return [study(seed) for seed in range(3)]


def test_a_lazy_grid_gives_each_cells_own_answer(studies, no_compute):
    observed, first, second = studies
    second = second.where(second.cell != "a").assign(status=second.status.copy(data=[1, 0, 9, 0]))
    with no_compute():
        models = {"A": first.chunk(cell=3), "B": second.isel(cell=[3, 1, 0, 2]).chunk(parameter=1)}
        lazy = synthesis({"station": observed.where(observed.cell != "d")}, models)
    assert lazy.chunks and list(lazy.parameter_units.values) == ["1", "K", "%"]
    assert lazy.status.values.tolist() == [0, 0, 9, Status.NO_DATA]
    assert lazy.n_results.sel(parameter=CHANGE, evidence="models").values.tolist() == [1, 2, 2, 2]
    for cell, used in (("a", [first]), ("b", [first, second])):
        at = {"cell": cell, "parameter": RATIO}
        one = synthesis(
            {"station": observed.sel(at)}, {str(i): e.sel(at) for i, e in enumerate(used)}
        )
        np.testing.assert_allclose(table(lazy.sel(at)), table(one))


def test_the_command_and_the_picture(studies, xboot):
    for name, each in zip("oab", studies, strict=True):
        each.to_netcdf(f"{name}.nc")
    assert xboot("synthesis --observed ERA5=o.nc --models [ab].nc -o out.nc --spread mean") == 0
    observed, models = {"ERA5": studies[0]}, {"a": studies[1], "b": studies[2]}
    stored = xr.load_dataset("out.nc")
    xr.testing.assert_equal(stored, synthesis(observed, models, spread="mean"))
    assert stored.attrs["models"] == "a, b"
    singles = ({k: v.sel(cell="b") for k, v in each.items()} for each in (observed, models))
    cell = stored.sel(cell="b", parameter=RATIO)
    ax = plot.synthesis(cell, *singles)
    labels = [each.get_text() for each in ax.get_yticklabels()]
    assert labels == ["ERA5", "observations", "a", "b", "models", "synthesis"]
    assert ax.get_xscale() == "log" and ax.patches[-1].get_x() == pytest.approx(cell.lower[2])


def test_results_that_answer_other_questions_are_warned_of(studies):
    observed, model = {"station": studies[0]}, studies[1]
    for other, what in [
        (model.assign_coords(return_period=50), "return_period"),
        (model.assign_coords(counterfactual=2), "change of climate"),
        (model.assign_attrs(tail="lower"), "tail"),
    ]:
        with pytest.warns(UserWarning, match=f"differ in their {what}"):
            synthesis(observed, {"A": other})
    shifted = synthesis(observed, {"A": model.assign_coords(at=15, counterfactual=14)})
    infinite = sum(np.isinf(each.upper[0]).astype(int) for each in studies[:2])
    np.testing.assert_array_equal(shifted.n_infinite[0], infinite)


def test_bad_input(studies):
    good = {"station": studies[0]}
    fahrenheit = studies[1].assign_coords(
        parameter_units=("parameter", ["1", "degF", "%", "y", "y"])
    )
    for models, message in [
        (studies[1], "must be a dict"),
        ({}, "is empty"),
        ({"A": synthesis(good, good)}, "a synthesis already"),
        ({"A": studies[1].estimate}, "must be a Dataset"),
        ({"A": studies[1].assign_attrs(level=0.9)}, "Compute all at one"),
        ({"A": studies[1].assign_attrs(n_boot=0)}, "no bounds"),
        ({"A": studies[1].assign_coords(cell=list("wxyz"))}, "differ along 'cell'"),
        ({"A": studies[1].sel(parameter=["return_period"])}, "no ratio or change in common"),
        ({"A": fahrenheit}, "is in 'degF'"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            synthesis(good, models)


def test_an_infinite_ratio_goes_to_the_highest_bound_that_was_finite():
    observed, others = [(5, 2, 30)], [(20, 2, np.inf), (4, 1.5, 40)]
    stand_in = (40, 3, 40 * (40 / 3) ** 3)
    np.testing.assert_allclose(
        combined(observed, [(np.inf, 3, np.inf), *others], RATIO),
        combined(observed, [stand_in, *others], RATIO),
    )


def test_doubts_are_joined_in_the_manuals_order():
    first, second = Status.MANY_REPLICATES_FAILED, Status.OUTSIDE_CALIBRATED_RANGE
    observed, model = (result(1, 0, 2).assign(status=np.int8(each)) for each in (first, second))
    found = synthesis({"a": observed}, {"b": model})
    assert found.status == first and found["flags"] == mask_of(first, second)


def test_an_event_that_is_given_by_its_value_is_compared_by_its_period():
    record = simulate.warming(70, location_slope=1, seed=0)
    options = {"covariate": record.covariate, "at": 1, "counterfactual": 0, "n_boot": 20, "seed": 0}
    level = record.x.boot.return_level(100, covariate=record.covariate, at=1, n_boot=0).estimate
    observed = {"station": record.x.boot.attribution(float(level), **options)}
    synthesis(observed, {"A": record.x.boot.attribution(return_period=50, **options)}).compute()
    with pytest.warns(UserWarning, match="'station' is clearly rarer than that of 'A'"):
        synthesis(observed, {"A": record.x.boot.attribution(return_period=2, **options)}).compute()


def test_a_model_may_have_the_name_of_an_observed_record():
    observed, model = (result(1, 0, 2).assign_coords(return_period=each) for each in (10, 100))
    with pytest.warns(UserWarning, match="differ in their return_period"):
        synthesis({"study": observed}, {"study": model})
