"""Everything that builds or runs a Dask graph.

Each function here runs NumPy code on (time, cells) blocks: at once for NumPy-backed input, and
as a lazy graph for Dask-backed input. Blocks are read-only, native floats and contiguous in
either order.
"""

# ruff: noqa: F401 (these names are what the package offers)
from xboot._plumbing.chunks import Data
from xboot._plumbing.graphs.cells import (
    Analysis,
    Output,
    generate_cells,
    generate_years,
    map_cells,
    reduce_cells,
)
from xboot._plumbing.graphs.stretches import Stretch, map_stretches
from xboot._plumbing.graphs.summaries import Source
from xboot._plumbing.graphs.tiles import check_result_size
