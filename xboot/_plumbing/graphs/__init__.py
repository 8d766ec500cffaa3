"""Everything that knows about Dask.

Each function here runs NumPy code on (time, cells) blocks: at once for NumPy-backed input, and
as a lazy graph for Dask-backed input. Blocks are read-only, native floats and contiguous in
either order.
"""

from xboot._plumbing.graphs.cells import Analysis, Output, map_cells, reduce_cells
from xboot._plumbing.graphs.chunks import inspected, loaded, with_usable_chunks
from xboot._plumbing.graphs.sources import generate_cells
from xboot._plumbing.graphs.stretches import Stretch, map_stretches
from xboot._plumbing.graphs.summaries import Source
from xboot._plumbing.graphs.tiles import Data, check_result_size, evenly_chunked

__all__ = [
    "Analysis",
    "Data",
    "Output",
    "Source",
    "Stretch",
    "check_result_size",
    "evenly_chunked",
    "generate_cells",
    "inspected",
    "loaded",
    "map_cells",
    "map_stretches",
    "reduce_cells",
    "with_usable_chunks",
]
