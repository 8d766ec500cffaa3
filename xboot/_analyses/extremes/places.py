"""What a task does with a tile of an atlas's places."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from xboot._analyses.batches import run_batches
from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.questions import Question
from xboot._analyses.extremes.tasks import batch_size, part_of
from xboot._kernels.atlas.draws import Belief, fitted_places
from xboot._kernels.atlas.kriging import SAME_KM, kriged, nearest_others
from xboot._kernels.atlas.network import FEWEST_GAUGES, Network
from xboot._kernels.atlas.sites import Sites
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.fitted import Form
from xboot._kernels.inference.status import Flag, Notice, Status, Variables, mask_of
from xboot._kernels.solver.priors import Prior
from xboot._plumbing import checks
from xboot._plumbing.graphs import Output
from xboot._plumbing.positions import along_ground
from xboot._plumbing.results import blank_results

_DOUBTS = (
    Status.IMPOSSIBLE_DEPTH,
    Status.DEPTHS_FALL,
    Status.INFINITE_EXTREMES,
    Status.LONG_EVENTS,
    Status.UNLIKE_NEIGHBOURS,
)


@dataclass(frozen=True, eq=False)
class Surveyed:
    """A network, with what is known of all the gauges, whether they count in it or not."""

    gauges: Sites
    network: Network | None
    flags: Array
    blocks: Array

    @classmethod
    def of(cls, gauges: Sites, network: Network | None, flags: Array, blocks: Array) -> "Surveyed":
        flags = flags.copy()
        if network is None:
            checks.warn(
                f"An atlas needs {FEWEST_GAUGES} gauges with three blocks or more, and some with "
                "min_blocks; a covariate needs more. Its places get the status too_few_blocks "
                "where those are lacking. Add gauges or years."
            )
        else:
            flags[network.faulty] |= mask_of(Status.UNLIKE_NEIGHBOURS)
        return cls(gauges, network, flags, blocks)


@dataclass(frozen=True)
class Answers:
    question: Question
    form: Form
    outputs: Mapping[str, Output]
    locate: Callable[[Array, Array], Array]
    on_sphere: bool
    units: Array  # the predictors' means and standard deviations
    prior_rows: tuple[int, ...]

    def run(self, blank: Array, surveys: Array, *columns: Array) -> dict[str, Array]:
        """Take each place's survey, the gauge to leave out, the coordinates and the predictors.

        Any priors come next, and then the points.
        """
        cells, count = blank.shape[1], 4 + self.units.shape[1]
        columns = tuple(np.broadcast_to(each, (len(each), cells)) for each in columns)
        table, results = np.concatenate(columns[:count]), blank_results(self.outputs, cells)
        for number in np.unique(table[0]).astype(int):
            own = np.flatnonzero(table[0] == number)
            part = blank_results(self.outputs, len(own))
            given = [each[:, own].T for each in columns[count:]]
            self._fill(part_of(part, 0, 1), surveys[number, 0], table[1:, own], given)
            for name, each in part.items():
                results[name][..., own] = each
        return results

    def _fill(
        self, out: Mapping[str, Array], survey: Surveyed, table: Array, given: Sequence[Array]
    ) -> None:
        network, own = survey.network, table[0].astype(int)
        places = Sites(self.locate(*table[1:3]), (table[3:].T - self.units[0]) / self.units[1])
        known: dict[Flag, Array | bool] = {Status.NO_DATA: ~places.are_known}
        known[Status.TOO_FEW_BLOCKS] = network is None
        cells, moments = np.flatnonzero(places.are_known), np.empty((3, len(own), 0))
        if network is not None and cells.size:
            places, own = places.take(cells), own[cells]
            rows = np.full(len(survey.flags) + 1, -1)
            rows[network.numbers] = np.arange(len(network.numbers))
            moments = np.empty((3, table.shape[1], len(network.surfaces)))
            moments[:, cells] = kriged(network.surfaces, network.gauges, places, rows[own])
            distances = nearest_others(network.gauges, places, 1, rows[own])[0][:, 0]
            out["gauge_distance"][0, cells] = along_ground(distances, self.on_sphere)
            # A place shares the doubts about the gauge whose land it is.
            heard = np.concatenate([network.numbers, network.faulty])
            apart, nearest = (each[:, 0] for each in survey.gauges.take(heard).nearest(places, 1))
            nearest, bits = np.where(own < 0, heard[nearest], own), np.zeros(table.shape[1], int)
            out["n_blocks"][0, cells] = survey.blocks[nearest] * ((apart < SAME_KM) | (own >= 0))
            bits[cells] = survey.flags[nearest] & mask_of(*_DOUBTS)
            bits[cells] |= network.is_outside(places, distances) * mask_of(Notice.EXTRAPOLATED)
            known |= {each: bits & mask_of(each) != 0 for each in (*_DOUBTS, Notice.EXTRAPOLATED)}
        size = batch_size(len(out["estimate"]), self.question.bootstrap)
        answer = partial(self._answer, network, given)
        run_batches(out, known, size, lambda some: moments[:, some], lambda _: {}, answer)

    def _answer(
        self, network: Network | None, given: Sequence[Array], moments: Array, cells: Array
    ) -> Variables:
        assert network is not None
        points, bootstrap = [each[cells] for each in given], self.question.bootstrap
        numbers = points.pop(0) if self.prior_rows else np.empty((len(cells), 0))
        prior = Prior(self.prior_rows, *(numbers[:, each::3] for each in range(3)))
        picks, counts = bounds.picks(bootstrap), bounds.draw_counts("calibrated", bootstrap)
        fit = fitted_places(self.form, network, Belief.of(network, *moments), prior, counts, picks)
        return self.question.answer([fit], points).variables(bootstrap)
