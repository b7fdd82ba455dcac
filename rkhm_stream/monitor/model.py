"""All that is learned of one system. It changes only at a refresh."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rkhm_stream.monitor.baseline import Baseline
from rkhm_stream.monitor.calibration import Calibration
from rkhm_stream.monitor.carry import Carry
from rkhm_stream.monitor.columns import NEW, select
from rkhm_stream.monitor.laws import Laws
from rkhm_stream.monitor.linear import LinearFit
from rkhm_stream.monitor.paper import PaperModel
from rkhm_stream.monitor.quantiles import Histograms
from rkhm_stream.monitor.relations import RelationSums
from rkhm_stream.monitor.routine import Routine
from rkhm_stream.monitor.stuck import Runs
from rkhm_stream.monitor.verdicts import ErrorMatrix
from rkhm_stream.readings import Floats

COVERAGE = 0.99
BAND_BINS = 96


@dataclass
class Model:
    """`carry` is as of the last refresh. Arrays have a column for each of `variables`."""

    variables: tuple[str, ...] = ()
    readings: int = 0  # learned from
    days: float = 0.0
    troubled: int = 0  # readings for which a change has lasted
    next_search: int = 0  # the reading at which to look for laws
    carry: Carry = field(default_factory=Carry.empty)
    baseline: Baseline = field(default_factory=Baseline)
    routine: Routine = field(default_factory=Routine)
    laws: Laws = field(default_factory=Laws.none)
    runs: Runs = field(default_factory=Runs)
    paper: PaperModel = field(default_factory=PaperModel)
    relations: RelationSums = field(default_factory=RelationSums)
    calibration: Calibration = field(default_factory=Calibration)
    step_sizes: Histograms = field(default_factory=lambda: Histograms(np.zeros((0, BAND_BINS))))
    jump_variance: Floats = field(default_factory=lambda: np.zeros(0))  # of level - drift
    last_errors: ErrorMatrix | None = None  # of the reading before the last refresh
    blips: Floats = field(default_factory=lambda: np.zeros(0))  # a constant's recent moves
    usual_blame: Floats = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def fit(self) -> LinearFit:
        return self.baseline.fit(self.days)

    @cached_property
    def band(self) -> Floats:
        """The (m,) deviations within which healthy values stay around their prediction."""
        measured = self.step_sizes.quantiles(COVERAGE)[0]
        return np.where(self.step_sizes.counts.sum(1) >= 1 / (1 - COVERAGE), measured, 3.0)

    def learn_paper(self, z: Floats, coordinates: Floats | None, keep: float, lags: int) -> None:
        """Extend the basis, K_T and c_inv by the transitions between consecutive rows of `z`."""
        coordinates = self.paper.grown(z, coordinates)
        self.paper.learn(z, coordinates, keep)
        self.relations.learn(coordinates[1:], self.paper.operator, lags)

    def refit(self) -> None:
        for derived in ("fit", "band"):
            self.__dict__.pop(derived, None)

    def select(self, variables: tuple[str, ...], afresh: frozenset[str] = frozenset()) -> None:
        """Keep what is known of `variables`, but for those to start `afresh`."""
        known = {name: column for column, name in enumerate(self.variables) if name not in afresh}
        columns = np.array([known.get(name, NEW) for name in variables], np.intp)
        self.laws = self.laws.select(columns, len(self.variables))
        for part in (self.baseline, self.routine, self.runs, self.relations):
            part.select(columns)
        self.carry = self.carry.select(columns)
        self.step_sizes.counts = select(self.step_sizes.counts, columns, axis=0)
        self.jump_variance = select(self.jump_variance, columns, 1.0)
        self.usual_blame = select(self.usual_blame, columns, 3.0)
        self.blips = select(self.blips, columns)
        self.variables = variables
        self.refit()
