"""What the tests and the docstring examples share."""

import gc

import matplotlib.pyplot as plt
import pytest

# Compiling keeps millions of objects alive, which the default would have Python scan over and over.
gc.set_threshold(100_000, 20, 20)


@pytest.fixture(autouse=True)
def figures_without_a_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")
