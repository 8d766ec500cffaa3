"""The places of an atlas, from a map or from a table of sites."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from xboot._cli import inputs
from xboot._cli.gauges import numbers_in, place_attrs
from xboot._plumbing import places, tables
from xboot._plumbing.tables import rows
from xboot._plumbing.tables.rows import bare_name, column_of


def read_places(path: Path, predictors: Sequence[str]) -> xr.Dataset:
    if tables.is_table(path):
        return _read_sites(path, predictors)
    with inputs.open_file(path, None) as file:
        names = sorted(map(str, file.variables))  # Zarr lists them in no fixed order
        # A predictor may be a large map, and so stays on disk. The other maps give only attributes.
        maps = [
            k for k, v in file.data_vars.items() if v.ndim and not places.identifies_cells(k, v)
        ]
        maps = [name for name in maps if name not in ("x", "y")]
        # The places run along the dimensions of the widest variable, in its order.
        order = [*max((file[name].dims for name in names), key=len, default=()), *names]
        found = file[[k for k in dict.fromkeys(order) if k in names and k not in maps]].load()
        found.attrs |= {k: v for e in maps for k, v in file[e].attrs.items() if k == "grid_mapping"}
    if absent := [name for name in predictors if name not in names]:
        raise ValueError(f"{path} lacks the predictor {absent[0]!r}; it has {names}.")
    for name in set(predictors) & set(maps):
        with inputs.open_chunked(path, name, names) as chunked:
            found[name] = chunked.variables[name]
    return found


def _read_sites(path: Path, predictors: Sequence[str]) -> xr.Dataset:
    """A header, and then a row for each with its name, its place and its predictors."""
    table, coords = rows.headed_table(path, "site"), {}
    names, cells = table.names, table.cells
    kinds = {i: kind for i, e in enumerate(names) if (kind := places.kind_of(bare_name(e), None))}
    if sorted(kinds.values()) != sorted(places.GEOGRAPHIC):
        raise ValueError(f"{path} needs one column lon and one column lat; it has {names}.")
    numeric = {place: place_attrs(kind) for place, kind in kinds.items()}
    numeric |= {column_of(name, table): place_attrs(name) for name in predictors}
    for place, (name, attrs) in numeric.items():
        values = tables.without_codes(numbers_in(table, place, []), table)
        coords[name] = xr.Variable("site", values, attrs)
    naming = [i for i, name in enumerate(names) if places.names_cells(name, xr.Variable((), 0))]
    naming += [i for i, name in enumerate(names) if name.lower() in ("site", "place", "location")]
    labels = cells[naming[0]].to_numpy(object) if naming else range(1, len(cells) + 1)
    return xr.Dataset(coords=coords | {"site": xr.Variable("site", labels, {"long_name": "site"})})
