"""Regenerate the table behind the calibrated interval and the goodness-of-fit p-value."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks._calibration_records import simulate
from xboot._kernels.distributions import calibration
from xboot._kernels.distributions.calibration import Evidence, LawChain

RECORDS = 500_000
ALL = None
# How many of the leading features each part of a law uses, for score terms of degree 0, 1 and 2.
FEATURES_USED = [(ALL, ALL, 9), (ALL, 9, 4), (20, 4, 0), (9, 0, 0)]
TERM_DEGREES = [0, 1, 1, 2, 2, 2]
TERM_FIRST_STAGES = [0, 1, 2, 1, 2, 2]


def ridge_solve(gram, right):
    """Gumbel's models have no shape, so some of their features are zero."""
    return np.linalg.solve(gram + np.diag(1e-9 * np.diag(gram) + 1e-4), right)


def standardise(evidence):
    """A chain that knows each clue's usual value and range, but no laws yet."""
    known = evidence.base_terms()
    count = evidence.clues.shape[1]
    trends, ranges = np.zeros((count, known.shape[1] + count)), np.zeros((count, 3))
    for i, clue in enumerate(evidence.clues.T):
        trend = np.linalg.lstsq(known, clue, rcond=1e-9)[0]
        residual = clue - known @ trend
        spread = max(residual.std(), 1e-3)
        trends[i, : len(trend)] = trend
        ranges[i] = spread, *np.quantile(residual / spread, [0.001, 0.999])
        known = np.column_stack([known, np.clip(residual / spread, *ranges[i, 1:])])
    return LawChain(trends, ranges, np.empty(0))


def log_density(error, law):
    score = calibration.score(error, *law)
    reduced = (error - law[0]) * np.exp(-law[1])
    return (np.log1p(score**2) - np.log1p(reduced**2) - score**2) / 2 - law[1] - law[3]


def fit_stage(stage, features, terms, error):
    """Maximum likelihood by the method of scoring. Returns the coefficients and the scores."""
    used = np.zeros((4, len(terms), features.shape[1]), bool)
    for part, counts in enumerate(FEATURES_USED):
        for term, degree in enumerate(TERM_DEGREES):
            used[part, term, : counts[degree]] = stage >= TERM_FIRST_STAGES[term]
    parts, term_of, feature_of = np.nonzero(used)
    design = features.T[feature_of] * terms[term_of]
    rows = [slice(*np.searchsorted(parts, [part, part + 1])) for part in range(4)]

    def laws(weights):
        return np.stack([weights[row] @ design[row] for row in rows])

    weights = np.zeros(len(design))
    centre = design[rows[0]]
    weights[rows[0]] = ridge_solve(centre @ centre.T, centre @ np.clip(error, -10, 10))
    weights[rows[1].start] = np.log((error - laws(weights)[0]).std())
    best = log_density(error, laws(weights)).sum()
    for _ in range(80):
        law, nudges = laws(weights), 1e-5 * np.eye(4)[..., None]
        slopes = np.stack(
            [log_density(error, law + n) - log_density(error, law - n) for n in nudges]
        )
        gradients = design * (slopes / 2e-5)[parts]
        step = ridge_solve(gradients @ gradients.T, gradients.sum(axis=1))
        lengths = [0.01, 0.1, 0.3, 0.6, 1, 1.5, 3]
        change = laws(step)
        with np.errstate(all="ignore"):
            trials = [log_density(error, law + length * change).sum() for length in lengths]
        if not np.nanmax(trials) > best + 0.2:
            break
        best, weights = np.nanmax(trials), weights + lengths[np.nanargmax(trials)] * step
    coefficients = np.zeros(used.shape)
    coefficients[used] = weights
    return coefficients, calibration.score(error, *laws(weights))


def fit_chain(features, errors):
    scores, stages = np.zeros((3, len(errors))), []
    for stage, error in enumerate(errors.T):
        terms = calibration.score_terms(*scores[:2])
        coefficients, scores[stage] = fit_stage(stage, features, terms, error)
        stages.append(coefficients)
    return np.stack(stages)


def fit_chains(name, shape, blocks, clues, errors):
    least, most = calibration.SHAPES
    kept = (shape >= least) & (shape <= most) & np.isfinite(np.hstack([clues, errors])).all(1)
    evidence, errors = Evidence(shape[kept], blocks[kept], clues[kept]), errors[kept]
    chain = standardise(evidence)
    features, knots = chain.features(evidence), calibration.KNOTS
    coefficients = np.zeros((len(knots), errors.shape[1], 4, len(TERM_DEGREES), features.shape[1]))
    for knot, peak in enumerate(np.eye(len(knots))):
        near = np.interp(evidence.shape, knots, peak) > 0
        print(f"{name} about shape {knots[knot]}: {near.sum():,} records", flush=True)
        if near.any():
            coefficients[knot] = fit_chain(features[near], errors[near])
    return chain._replace(coefficients=coefficients)


def write_table(records, pool):
    fits = {name: pool.submit(fit_chains, name, *columns) for name, columns in records.items()}
    table = {
        f"{name}_{field}": values.astype(np.float32)
        for name, fit in fits.items()
        for field, values in fit.result()._asdict().items()
    }
    np.savez_compressed(Path(calibration.__file__).with_name(calibration.TABLE), **table)


def main():
    with ProcessPoolExecutor() as pool:
        write_table(simulate(RECORDS, pool), pool)


if __name__ == "__main__":
    main()
