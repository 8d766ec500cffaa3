"""What a fit's residuals show that it has left out. See docs/methods.md, "With a covariate".

Residuals are (cells, members, blocks), with NaN in the gaps.
"""

import numpy as np
from scipy.special import chdtrc, fdtrc

from xboot._kernels.base.jit import Array
from xboot._kernels.base.order import midranks
from xboot._kernels.maxima.persistence import Persistence

_BENT_PVALUE, _APART_PVALUE = 0.017, 1e-4
_APART_SHARE = 0.2  # of the variance within members, from which their offsets distort a fit
_LEAST_EIGENVALUE = 1e-9  # as a share of the greatest; below it, columns repeat each other


def is_bent(residuals: Array, covariates: Array, has_own_scale: bool) -> Array:
    """Whether they still follow the (cells, members, blocks, K) covariates, or time.

    Time counts because a response that lags, or that aerosols mask, is no straight line either.
    """
    cells, _, blocks, count = covariates.shape
    persistence = Persistence.of(residuals, count)
    used = ~np.isnan(persistence.scores).reshape(cells, 1, -1)
    scores = np.nan_to_num(persistence.scores).reshape(used.shape)

    def standard(columns: Array) -> Array:
        means = np.where(used, columns, 0).sum(axis=2) / persistence.blocks[:, None]
        columns = np.where(used, columns - means[..., None], 0)
        return np.asarray(np.nan_to_num(columns / np.linalg.norm(columns, axis=2, keepdims=True)))

    lines = standard(covariates.reshape(cells, -1, count).swapaxes(1, 2))
    time = np.broadcast_to(np.arange(used.shape[2]) % blocks, used.shape)
    curves = np.hstack([lines, standard(lines**2), standard(time)])
    (straight, known), (curved, terms) = (_projected(scores, each) for each in (lines, curves))
    explained, freedom = ((curved - straight) ** 2).sum(axis=(1, 2)), terms - known
    if not has_own_scale:
        explained += (_projected(scores**2, lines)[0] ** 2).sum(axis=(1, 2)) / 2
        freedom += known
    explained /= persistence.of_members * (1 + persistence.cautious) / (1 - persistence.cautious)
    return np.asarray(chdtrc(freedom, explained) < _BENT_PVALUE)


def _projected(values: Array, columns: Array) -> tuple[Array, Array]:
    """The least-squares fit to (cells, 1, n) values from (cells, P, n) columns, and their rank."""
    sizes, vectors = np.linalg.eigh(columns @ columns.swapaxes(1, 2))
    counts = sizes > _LEAST_EIGENVALUE * sizes[:, -1:]
    basis = (vectors * np.where(counts, sizes, np.inf)[:, None] ** -0.5).swapaxes(1, 2) @ columns
    return values @ basis.swapaxes(1, 2) @ basis, counts.sum(axis=1)


def members_lie_apart(residuals: Array) -> Array:
    """Whether their offsets are both sure and large, by an analysis of variance."""
    counts = np.count_nonzero(~np.isnan(residuals), axis=2)
    scores = midranks(residuals.reshape(len(residuals), -1)).reshape(residuals.shape)
    total, members = counts.sum(axis=1), np.count_nonzero(counts, axis=1)
    means = np.nansum(scores, axis=2) / np.maximum(counts, 1)
    between = (counts * (means - (total[:, None] + 1) / 2) ** 2).sum(axis=1) / (members - 1)
    within = np.nansum((scores - means[..., None]) ** 2, axis=(1, 2)) / (total - members)
    is_sure = fdtrc(members - 1, total - members, between / within) < _APART_PVALUE
    return np.asarray(is_sure & ((between - within) * members / total > _APART_SHARE * within))
