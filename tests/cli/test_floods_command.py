from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.analyses.extremes.test_floods import BULLETIN, past, river
from xboot import read_history

SPANS = """first_year,last_year,threshold,lower,upper
1800,1899,3500.0,,
1900,1969,2400,,
1850,,,4200,4200
1910,1910,2400,2500,3300
1940,,,2400,inf
"""


@pytest.mark.parametrize(
    "content",
    [
        SPANS.encode(),
        SPANS.replace("\n", "\r\n").encode("utf-8-sig") + b",,,,\r\n",
        ("# für Köln\n" + SPANS.replace(",", ";").replace(".", ",").upper()).encode("cp1252"),
        SPANS.replace(",", "\t").encode("utf-16"),
        SPANS.encode() + bytes(3),
    ],
)
def test_spans_as_users_save_them(tmp_path, content):
    (tmp_path / "spans.csv").write_bytes(content)
    xr.testing.assert_equal(read_history(tmp_path / "spans.csv"), past())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1899,1901,3000,,", "Line 7 .* says otherwise"),
        ("1700,1690,3000,,", "whole years in order"),
        ("1700,1710,3000,4000,4000", "one flood several years"),
        ('1700,1710,"3,000",,', "may mark thousands"),
        ("1700,1710,high,,", "'high' where a number belongs"),
    ],
)
def test_bad_spans(tmp_path, line, message):
    (tmp_path / "spans.csv").write_text(SPANS + line)
    with pytest.raises(ValueError, match=message):
        read_history(tmp_path / "spans.csv")


def test_from_tables_to_a_table(xboot):
    record = river(station=2).assign_coords(station=["007", "=Creek"])
    record.to_dataframe().to_csv("peaks.csv")
    names = ["station", *["007"] * 5]
    Path("spans.csv").write_text("\n".join(map(",".join, zip(names, SPANS.split(), strict=True))))
    flags = "--units cfs --dist pearson3 --transform log --low-outliers grubbs_beck --seed 0"
    assert (
        xboot(
            f"return-level peaks.csv {flags} --history spans.csv --return-period 10 100 -o out.csv"
        )
        == 0
    )
    options = {"history": past().expand_dims(station=["007"]), "low_outliers": "grubbs_beck"}
    expected, table = (
        record.boot.return_level([10, 100], **options, **BULLETIN),
        pd.read_csv("out.csv"),
    )
    assert table.station.tolist() == ["007", "007", "'=Creek", "'=Creek"]
    assert table["annual exceedance probability"].tolist() == [0.1, 0.01] * 2
    np.testing.assert_allclose(
        table["upper 95% bound (cfs)"], expected.upper.T.values.ravel(), 1e-3
    )
    assert xboot("return-level peaks.csv --units cfs -o one.csv") == 0
    assert pd.read_csv("one.csv").status.tolist() == ["ok", "ok"]
