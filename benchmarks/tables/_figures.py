"""The rows that the studies keep, and the forms in which the manual gives their figures."""

from pathlib import Path

import numpy as np
import pandas as pd

RESULTS = Path(__file__).parents[1] / "results"
TOO_LOW = 90  # for a 95% interval


def save(name, table):
    path = RESULTS / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    table.rename(columns={"": "name"}).to_csv(path, index=False, float_format="%.6g")


def results(name, /, **wanted):
    table = pd.read_csv(RESULTS / f"{name}.csv", keep_default_na=False, na_values=[""])
    return only(table, **wanted)


def only(table, **wanted):
    """The rows whose columns hold these values, or one of a list of them."""
    for column, values in wanted.items():
        table = table[table[column].isin(np.ravel(values))]
    if table.empty:
        raise LookupError(f"No rows have {wanted}.")
    return table


def groups(table, by):
    """In the order in which the study ran them."""
    return table.groupby(by, sort=False, dropna=False)


def span(values, digits=1):
    """From the least to the greatest, or just one figure if they round alike."""
    values = np.asarray(values, float)
    least, most = (f"{each:,.{digits}f}" for each in (np.nanmin(values), np.nanmax(values)))
    return least if least == most else f"{least}{' to ' if least[0] == '-' else '-'}{most}"


def most(values, digits=1):
    return span(np.nanmax(np.asarray(values, float)), digits)


def mean(values, digits=1):
    return span(np.nanmean(np.asarray(values, float)), digits)


def coverage(values, digits=1):
    """As `span`, and in bold if the least is too low."""
    text = span(values, digits)
    return f"**{text}**" if round(np.nanmin(np.asarray(values, float)), digits) < TOO_LOW else text


def covers(table, digits=1):
    """Of rows that have a coverage, or the least and the most of several."""
    return coverage(table.filter(["covers", "least", "most"]), digits)


def worst_side(table):
    return most(table.filter(["truth_above", "truth_below", "above", "below", "worst_side"]))


def listed(figures):
    return ", ".join(figures)


def as_kept(name):
    """For a study that words its own rows."""
    table = pd.read_csv(RESULTS / f"{name}.csv", dtype=str, keep_default_na=False)
    return [table.columns, *table.to_numpy()]
