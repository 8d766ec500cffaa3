"""Notice a cycle of which the record shows only a small part."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.inference.status import WITH_VALUES, Status
from xboot._kernels.summaries.gaps import WORD_STEPS, Gaps
from xboot._kernels.summaries.weighted_sums import WeightedSums

# Coarse enough that sampling every few steps still sees them all.
_MOST_ARCS = 24


def flag_unseen_phases(
    analyse: Callable[..., Mapping[str, Array]],
    cycles: Sequence[tuple[float, Array]],
    record: Array | WeightedSums,
) -> dict[str, Array]:
    """`analyse`'s results, with a status where a cycle of (length, lead) is mostly guessed."""
    results = dict(analyse(record))
    gaps = record.gaps if isinstance(record, WeightedSums) else Gaps.of_rows(record)
    cells, words = gaps.words
    words = np.concatenate([np.zeros((1, words.shape[1]), words.dtype), words])  # first, no gaps
    unseen = np.zeros(len(gaps.is_empty), bool)
    for length, lead in cycles:
        shares = _seen_share(words, length, np.broadcast_to(lead, gaps.stop).astype(np.float64))
        own = np.full(len(unseen), shares[0])
        own[cells] = shares[1:]
        unseen |= own < 0.5
    doubtful = unseen & np.isin(results["status"], WITH_VALUES)
    return results | {"status": np.where(doubtful, Status.MOST_PHASES_UNSEEN, results["status"])}


@kernel
def _seen_share(words: Array, length: float, lead: Array) -> Array:
    """The share of equal arcs of the cycle that hold a value; once it passes half, that will do."""
    arcs = min(int(length), _MOST_ARCS)
    shares = np.empty(len(words))
    for cell in range(len(words)):
        seen, count = np.zeros(arcs, np.bool_), 0
        for step in range(len(lead)):
            if not words[cell, step // WORD_STEPS] >> step % WORD_STEPS & 1:
                arc = int(np.floor((step + lead[step]) * arcs / length + 1e-9)) % arcs
                count += not seen[arc]
                seen[arc] = True
                if 2 * count > arcs:
                    break
        shares[cell] = count / arcs
    return shares
