import numba
import numpy as np
import pytest

from xboot._kernels.base import elementary


def test_vectorisable_log_and_exp_are_as_good_as_single_precision():
    both = numba.njit(lambda x: (elementary.exp(x), elementary.log1p(elementary.exp(x))))
    x = np.linspace(-79, 79, 5001, dtype=np.float32)
    powers, logs = np.array([both(each) for each in x]).T
    np.testing.assert_allclose(powers, np.exp(x.astype(float)), rtol=3e-7)
    np.testing.assert_allclose(logs, np.log1p(powers), rtol=3e-7, atol=1e-7)


@pytest.mark.parametrize("name", ["exp", "expm1", "log1p"])
def test_vectorisable_functions_in_double_precision_match_the_librarys(name):
    function, sizes = getattr(elementary, name), np.logspace(-300, 300, 1201)
    x = np.concatenate([sizes, -sizes, np.linspace(-700, 700, 2001), np.linspace(-1, 2, 2001)])
    x = np.append(x, [0, -1, -1 + 1e-16, 709.7, np.inf, -np.inf, np.nan])
    compiled = numba.njit(lambda each: function(each))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose([compiled(each) for each in x], getattr(np, name)(x), rtol=1e-15)
