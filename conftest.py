"""What the tests and the docstring examples share."""

import gc

import matplotlib.pyplot as plt
import pytest

# Compiling keeps millions of objects alive, which the default would have Python scan over and over.
gc.set_threshold(100_000, 20, 20)

# A worker that reaches a fit while another compiles it would compile it too. With these files next
# to the first, each worker has work of its own until the fits are cached.
_FIRST_FILES = (
    "test_inputs.py",
    "test_slow_memory.py",
    "test_summed.py",
    "test_cache.py",
    "test_properties.py",
    "test_periodic.py",
    "test_calendar_means.py",
    "test_robust_statistics.py",
    "test_resample.py",
    "test_block_length.py",
    "test_blanks.py",
    "test_simulate.py",
    "test_filters.py",
    "test_cli_inputs.py",
    # These need stationary fits, but not those with a covariate, which are compiled last.
    "test_comparisons.py",
    "test_cli.py",
    "test_graphs.py",
    "test_distributions.py",
    "test_maps.py",
    "test_cadences.py",
    "test_units.py",
    "test_persistence.py",
)


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(_FIRST_FILES)}
    items.sort(key=lambda item: places.get(item.path.name, len(places)))


@pytest.fixture(autouse=True)
def figures_without_a_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")
