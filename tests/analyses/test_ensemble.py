"""One interval from many models."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from xboot import ensemble, flagged, plot, simulate, synthesis
from xboot._kernels.inference.status import Notice, Status, mask_of

Z = stats.norm.ppf(0.975)
BOUNDS = ["estimate", "lower", "upper"]
VALUES, ERRORS = np.array([1.0, 2.5, 0.4, 3.1, -0.3, 1.8]), np.array([2, 5, 3, 9, 4, 1]) / 10


def results(values=VALUES, errors=ERRORS, dims="model", **coords):
    values = np.asarray(values, float)
    bounds = values, values - Z * errors, values + Z * errors
    return xr.Dataset({k: (dims, v) for k, v in zip(BOUNDS, bounds, strict=True)}, coords)


def numbers(result):
    return result[BOUNDS].to_dataarray().values


def test_the_mean_and_the_spread_are_paule_and_mandels():
    def mean(between):
        return np.average(VALUES, weights=1 / (ERRORS**2 + between))

    between = optimize.brentq(lambda t: ((VALUES - mean(t)) ** 2 / (ERRORS**2 + t)).sum() - 5, 0, 9)
    found = ensemble(results(), "model")
    np.testing.assert_allclose([found.estimate, found.between_sd**2], [mean(between), between])
    assert (found.n_results, found.agreement, found.status) == (6, 5 / 6, 0)


@pytest.mark.parametrize(("spread", "freedom", "own"), [("mean", 5, 0), ("typical", 4, 1)])
@pytest.mark.parametrize("error", [0, 1e-4])
def test_exact_results_give_students_interval(spread, freedom, own, error):
    found = ensemble(results(errors=error), "model", spread=spread)
    reach = stats.t.ppf(0.975, freedom) * VALUES.std(ddof=1) * np.sqrt(own + 1 / 6)
    np.testing.assert_allclose(numbers(found) - VALUES.mean(), [0, -reach, reach], 3e-3, 1e-9)


@pytest.mark.parametrize("between", [1, 3])
def test_it_holds_one_more_model_and_the_mean(between):
    random = np.random.default_rng(0)
    truths, errors = random.normal(0, between, (3000, 9)), random.uniform(0.5, 2, (3000, 8))
    given = results(truths[:, 1:] + random.normal(0, errors), errors, ("cell", "model"))
    for spread, truth in (("typical", truths[:, 0]), ("mean", 0)):
        found = ensemble(given, "model", spread=spread)
        assert 0.925 < ((found.lower < truth) & (truth < found.upper)).mean() < 0.98


@pytest.mark.parametrize(
    ("name", "attrs", "inverse"),
    [
        ("probability_ratio", {}, np.exp),
        ("relative_intensity_change", {}, lambda x: 100 * np.expm1(x)),
        (None, {"analysis": "return_period", "recurrence": "average"}, np.exp),
        (None, {"analysis": "difference", "relative": 1}, lambda x: 100 * np.expm1(x)),
        (None, {"analysis": "correlation"}, np.tanh),
    ],
)
def test_each_quantity_is_combined_on_its_own_scale(name, attrs, inverse):
    given = inverse(results(**({"parameter": name} if name else {}))).assign_attrs(attrs)
    found, plain = ensemble(given, "model"), ensemble(results(), "model")
    np.testing.assert_allclose(numbers(found), inverse(numbers(plain)))
    np.testing.assert_allclose([found.between_sd, found.agreement], [plain.between_sd, 5 / 6])


def test_no_period_is_under_a_block():
    assert ensemble(np.exp(results()).assign_attrs(analysis="return_period"), "model").lower == 1


def test_phases_meet_across_the_turn():
    found = ensemble(results([6.2, 0.1, 0.3, 6.1], 0.05, parameter="phase"), "model")
    assert found.estimate == pytest.approx((12.7 - 4 * np.pi) / 4)


def test_groups_count_as_one():
    picks = [0, 0, 0, 1, 2, 3, 3, 4, 5]
    repeated = results().isel(model=picks).assign_coords(family=("model", picks))
    for groups in ("family", picks, repeated.family):
        found = ensemble(repeated, "model", groups=groups)
        xr.testing.assert_allclose(found, ensemble(results(), "model"))
    runs = results([0.9, 1.1, 3, 5], np.array([1, 1, 0.5, 0.5]))
    means = results([1, 3, 5], np.array([0.5**0.5, 0.5, 0.5]))
    xr.testing.assert_allclose(
        ensemble(runs, "model", groups=list("aabc")), ensemble(means, "model")
    )


def test_missing_infinite_and_doubtful_results():
    given = np.exp(results(parameter="probability_ratio")).expand_dims(cell=5).copy(deep=True)
    given["flags"] = xr.zeros_like(given.estimate, np.int32)
    given.estimate[1, 0] = given.estimate[2, :4] = given.estimate[3] = np.nan
    given.estimate[4, 3] = given.upper[4, 3] = np.inf
    given["flags"][:2, 0] = mask_of(Status.MEMORY_TOO_LONG, Notice.BENT_RESPONSE)
    found = ensemble(given, "model")
    assert found.n_results.values.tolist() == [6, 5, 2, 0, 6]
    assert found.status.values.tolist() == [9, 0, 2, 1, 0]
    assert np.isfinite(numbers(found)).all(axis=0).tolist() == [True, True, False, False, True]
    assert found.n_infinite[4] == 1 and flagged(found, "beyond_endpoint")[4]
    assert not flagged(found, "bent_response").any()
    given["flags"][0, 1] = mask_of(Notice.BENT_RESPONSE)
    assert flagged(ensemble(given, "model"), "bent_response")[0]


def test_a_model_without_any_result_is_named():
    given = results(model=list("ABCDEF"))
    with pytest.warns(UserWarning, match=r"\['B'\] along 'model' have no result"):
        found = ensemble(given.where(given.model != "B"), "model")
    xr.testing.assert_allclose(found, ensemble(given.drop_sel(model="B"), "model"))


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (results().isel(model=[0, 1]), {}, "3 models or more"),
        (results(), {"groups": list("aaabbb")}, "3 models or more"),
        (results(), {"groups": [1, 2]}, "one label for each of the 6"),
        (results(family=("model", range(6))), {"groups": "famly"}, "Did you mean 'family'"),
        (results(dims="run"), {}, "dim must be one of"),
        (results(), {"spread": "wide"}, "spread must be"),
        (results(return_period=("model", [10] * 5 + [50])), {}, "their return_period differs"),
        (results(parameter=("model", ["shape"] * 5 + ["scale"])), {}, "their parameter differs"),
        (results().assign_attrs(analysis="attribution"), {}, "without drop=True"),
        (results().assign_attrs(n_boot=0), {}, "no bounds"),
    ],
)
def test_bad_input(given, options, message):
    with pytest.raises(ValueError, match=message):
        ensemble(given, "model", **options)


def test_other_climates_bring_a_warning_where_they_matter():
    given = results(at=("model", [2, 2, 2, 2, 2, 4.0]))
    with pytest.warns(UserWarning, match="differ in their at"):
        ensemble(given, "model")
    with pytest.warns(UserWarning, match="differ in their value"):
        ensemble(given.rename(at="value"), "model")
    ensemble(given.assign_coords(parameter="location_slope"), "model")
    ensemble(given.assign_coords(counterfactual=given["at"] - 1), "model")


def test_a_dict_of_results():
    each = {name: results().isel(model=i) for i, name in enumerate("ABCDEF")}
    xr.testing.assert_identical(ensemble(each, "model"), ensemble(results(), "model"))
    with pytest.raises(ValueError, match="'F' has the tail 'lower'"):
        ensemble(each | {"F": each["F"].assign_attrs(tail="lower")}, "model")
    in_metres = each["F"].assign(estimate=each["F"].estimate.assign_attrs(units="m"))
    with pytest.raises(ValueError, match="'F' is in 'm'"):
        ensemble(each | {"F": in_metres}, "model")


def test_a_synthesis_of_models_alone_has_their_mean():
    given = results(parameter="intensity_change")
    models = {str(i): given.isel(model=i) for i in range(6)}
    found = synthesis(models=models)
    assert found.estimate[0].isnull() and found.status == 0
    np.testing.assert_allclose(found.estimate[1:], float(ensemble(given, "model").estimate))
    assert len(plot.synthesis(found, models=models).patches) == 8


@pytest.fixture(scope="module")
def runs():
    return simulate.warming(40, n_members=4, n_cells=3, seed=0).compute()


@pytest.mark.parametrize(
    "call",
    [
        lambda x, c: x.boot.attribution(
            return_period=[5, 20], covariate=c, counterfactual=0, seed=0
        ),
        lambda x, c: x.boot.return_level(10, moving_window=39, keep_replicates=True, seed=0),
        lambda x, c: x.boot.ci("trend", period="year", seed=0),
        lambda x, c: x.boot.harmonics("year", seed=0),
    ],
)
def test_any_result_lazily(runs, call, no_compute, tmp_path):
    given = call(runs.x, runs.covariate)
    with no_compute():
        lazy = ensemble(given.chunk(member=1, cell=2), "member")
    assert all(each.chunks for each in lazy.data_vars.values())
    found = ensemble(given, "member")
    xr.testing.assert_identical(lazy.compute(), found)
    for name in (*BOUNDS, "status"):
        assert set(found[name].dims) == set(given[name].dims) - {"member"}
    xr.testing.assert_allclose(ensemble(given.isel(cell=1), "member"), found.isel(cell=1))
    found.to_netcdf(tmp_path / "out.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc"), found)


def test_an_event_cannot_become_more_than_certain(runs):
    climates = {"covariate": runs.covariate, "at": 3, "counterfactual": 0}
    given = runs.x.boot.attribution(
        return_period=10, defined_in="counterfactual", **climates, seed=0
    )
    assert ensemble(given, "member").upper.sel(parameter="probability_ratio").max() == 10
