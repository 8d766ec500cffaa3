"""Notice a cycle of which the record shows only a small part."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from xboot._kernels.jit import Array, kernel
from xboot._kernels.status import WITH_VALUES, Status

# Coarse enough that sampling every few steps still sees them all.
_MOST_ARCS = 24


def flag_unseen_phases(
    analyse: Callable[[Array], Mapping[str, Array]],
    cycles: Sequence[tuple[float, Array]],
    rows: Array,
) -> dict[str, Array]:
    """`analyse`'s results, with a status where a cycle of (length, lead) is mostly guessed."""
    results = dict(analyse(rows))
    unseen = np.zeros(len(rows), bool)
    for length, lead in cycles:
        unseen |= _seen_share(rows, length, np.broadcast_to(lead, rows.shape[1]).copy()) < 0.5
    doubtful = unseen & np.isin(results["status"], WITH_VALUES)
    return results | {"status": np.where(doubtful, Status.MOST_PHASES_UNSEEN, results["status"])}


@kernel
def _seen_share(rows: Array, length: float, lead: Array) -> Array:
    """The share of equal arcs of the cycle that hold a value; once it passes half, that will do."""
    arcs = min(int(length), _MOST_ARCS)
    shares = np.empty(len(rows))
    for cell in range(len(rows)):
        seen, count = np.zeros(arcs, np.bool_), 0
        for step in range(rows.shape[1]):
            if not np.isnan(rows[cell, step]):
                arc = int(np.floor((step + lead[step]) * arcs / length + 1e-9)) % arcs
                count += not seen[arc]
                seen[arc] = True
                if 2 * count > arcs:
                    break
        shares[cell] = count / arcs
    return shares
