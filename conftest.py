"""What the tests and the docstring examples share."""

import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def figures_without_a_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")
