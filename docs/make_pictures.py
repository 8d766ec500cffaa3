"""Renew the manual's pictures, and the output that its worked pages show.

python docs/make_pictures.py DATA_FOLDER
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import xboot
from xboot._cli.demo import side_by_side

DOCS = Path(__file__).resolve().parent
PICTURES = DOCS / "pictures"
WORKED_PAGES = ("tutorial", "rainfall", "neighbours", "rivers", "design-values", "atlas", "models")
WORKED_PAGES += ("own-statistic",)
# The files of real data, under the names that the pages use.
FILES = {
    "station.nc": "hohenpeissenberg.nc",
    "gmst.csv": "gmst.csv",
    **{name: name for name in ("goerlitz_5min.nc", "colorado_daily_rain.nc", "usgs_daily_flow.nc")},
    **{name: name for name in ("texas_hourly_maxima.nc", "cmip6_models_paris.nc")},
    **{name: name for name in ("idf_annual_maxima.csv", "atlantic_city_sea_level.nc")},
    "flood_histories.csv": "flood_histories.csv",
}
_BLOCK = re.compile(r"(```python\n(.*?)```\n)(\n```text\n.*?```\n)?", re.DOTALL)
_STATION = "Data: Deutscher Wetterdienst (Hohenpeissenberg)"
CREDITS = {
    "map.png": "Synthetic data",
    "attribution.png": f"{_STATION}, NASA GISTEMP v4",
    "gauges.png": "Data: NOAA GHCN-Daily",
    **dict.fromkeys(["texas.png", "left_out.png"], "Data: NOAA Atlas 14, volume 11"),
    **dict.fromkeys(["orestimba.png", "arkansas.png"], "Data: US Geological Survey"),
    "warming_levels.png": "Data: CMIP6, prepared by Y. Robin",
    "idf.png": "Data: Deutscher Wetterdienst (Görlitz), CC BY 4.0",
}


def run_page(name):
    """Run its code in the current folder. Return its text with fresh output, and its variables."""
    names = {}

    def with_output(block):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block[2], names)
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return block[1] + (lines and f"\n```text\n{lines}```\n")

    return _BLOCK.sub(with_output, (DOCS / name).read_text(encoding="utf-8")), names


def draw_maxima():
    """Which windows the three kinds of maxima take, on four blocks of twelve steps."""
    size, steps = 12, np.arange(48)
    series = xr.DataArray(np.random.default_rng(5).gumbel(size=48), {"time": steps})
    kinds = {
        "disjoint": ("Disjoint: one maximum for each block", size, [0, 12, 24, 36]),
        "sliding": ("Sliding: one for each starting step, wrapping at the end", 48, [2, 18, 42]),
        "circular": ("Circular: the same, wrapping within rings of two blocks", 24, [2, 18, 42]),
    }
    figure, rows = plt.subplots(3, figsize=(8, 6), sharex=True, layout="constrained")
    for ax, (method, (title, ring, starts)) in zip(rows, kinds.items(), strict=True):
        maxima = series.boot.block_maxima(size, method=method)
        ax.plot(steps, series, ".-", color="0.6", linewidth=0.7, label="series")
        ax.plot(maxima.time, maxima, "_", color="black", label="maximum of the window from here")
        for number, start in enumerate(starts):
            window, colour = start // ring * ring + (start + np.arange(size)) % ring, f"C{number}"
            ax.barh(-2.2 - 0.6 * (number % 3), 1, 0.45, window - 0.5, color=colour)
            top = window[series.values[window].argmax()]
            ax.plot(
                top, series[top], "o", color=colour, fillstyle="none", markersize=8 + 2 * number
            )
            ax.plot(start, series[top], ">", color=colour)
        for edge in range(0, 49, ring):
            ax.axvline(edge - 0.5, color="black", linewidth=0.8)
        ax.set(yticks=[], ymargin=0.12)
        ax.set_title(title, loc="left", fontsize="medium")
    rows[-1].set(xlabel="step", xticks=range(0, 48, size))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(PICTURES / "maxima.png", dpi=110)


def draw_neighbours():
    rain = xboot.simulate.storms(40, n_x=48, seed=0).pr.compute()
    alone, shared = (rain.boot.return_level(neighbours=each, seed=0) for each in (None, "auto"))
    figure = side_by_side(alone, shared)
    figure.suptitle("40 years of synthetic storms", fontsize="medium", color="0.35")
    figure.savefig(PICTURES / "neighbours.png", dpi=90)


def main(data):
    save = plt.Figure.savefig

    def save_with_credit(figure, name):
        credit = CREDITS.get(name, _STATION)
        figure.text(0.995, 0, credit, ha="right", va="top", fontsize="x-small", color="0.35")
        save(figure, PICTURES / name, dpi=110, bbox_inches="tight")

    draw_maxima()
    draw_neighbours()
    with tempfile.TemporaryDirectory() as folder:
        for name, source in FILES.items():
            shutil.copy(Path(data, source), Path(folder, name))
        plt.Figure.savefig = save_with_credit
        rain = xr.load_dataset(Path(folder, "station.nc")).pr
        xboot.plot.thresholds(rain, separation=2)[0].figure.savefig("thresholds.png")
        with contextlib.chdir(folder):
            for page in (f"{name}.md" for name in WORKED_PAGES):
                (DOCS / page).write_text(run_page(page)[0], encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
