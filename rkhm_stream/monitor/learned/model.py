"""All that is learned of one system. It changes only at a refresh."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rkhm_stream.monitor.columns import select, selection
from rkhm_stream.monitor.learned.baseline import Baseline
from rkhm_stream.monitor.learned.calibration import Calibration
from rkhm_stream.monitor.learned.carry import Carry
from rkhm_stream.monitor.learned.episode import Episode
from rkhm_stream.monitor.learned.laws import Laws
from rkhm_stream.monitor.learned.linear import LinearFit
from rkhm_stream.monitor.learned.paper import PaperModel
from rkhm_stream.monitor.learned.pieces import Places
from rkhm_stream.monitor.learned.quantiles import Histograms
from rkhm_stream.monitor.learned.relations import RelationSums
from rkhm_stream.monitor.learned.routine import Routine
from rkhm_stream.monitor.learned.stuck import Runs
from rkhm_stream.monitor.verdicts import ErrorMatrix
from rkhm_stream.readings import Floats

COVERAGE = 0.99
BAND_BINS = 96
YOUNG = 700  # readings
# c_inv is a mean over thousands of starts, so a long block gives a sample of them. The stride is
# a prime that few rhythms share.
FEW_STARTS, STRIDE = 200, 7
TAIL, LIGHT_TAIL = 0.995, 3.2  # a percentile of residuals, and its deviations if they are Gaussian
TAIL_KNOWN = 2000  # readings; among fewer, one spike passes for a heavy tail
BURST = 2.5  # deviations beyond which a bursty variable, on its own, counts for less
BLIPPING, BLIP_SHARE = 0.1, 0.93  # a variable that moves in fewer readings has only blips
MOST_BURSTINESS = 0.75  # keeps heavy-tailed noise under one alert in a thousand readings


@dataclass
class Model:
    """`carry` is as of the last refresh. Arrays have a column for each of `variables`."""

    variables: tuple[str, ...] = ()
    readings: int = 0  # learned from
    days: float = 0.0
    troubled: int = 0  # readings for which a change has lasted
    strained: float = 0.0  # how often a close relation has broken lately
    unlearned: float = 0.0  # how many changes it has unlearned lately
    episode: Episode | None = None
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

    @cached_property
    def burstiness(self) -> Floats:
        """(2, m): beyond which square a lone burst is a variable's way, and what share of it."""
        lightness = np.minimum(LIGHT_TAIL / self.step_sizes.quantiles(TAIL)[0], 1) ** 6
        evidence = np.minimum(self.step_sizes.counts.sum(1) / TAIL_KNOWN, 1)
        blips = (self.baseline.moves < BLIPPING) & ~self.fit.constant
        shares = np.minimum((1 - lightness) * evidence, MOST_BURSTINESS)
        return np.array([np.where(blips, 0, BURST**2), np.where(blips, BLIP_SHARE, shares)])

    def learn_paper(self, z: Floats, places: Places | None, keep: float, lags: int) -> None:
        """Extend the basis, K_T and c_inv by the transitions between consecutive rows of `z`."""
        places = self.paper.learn(z, places, keep)
        stride = 1 if lags or len(z) <= FEW_STARTS else STRIDE
        starts = self.paper.pieces.coordinates(places[1::stride])
        self.relations.learn(starts, len(z) - 1, self.paper.operator, lags)

    @property
    def young(self) -> bool:
        """Whether it has seen too little to tell a fault from what is merely new."""
        return bool(self.baseline.weight.max() < YOUNG)

    def begin_episode(self) -> None:
        known = self.baseline, self.calibration, self.step_sizes
        self.episode = Episode(*deepcopy(known), self.jump_variance, self.usual_blame, self.days)

    def return_to(self, episode: Episode) -> None:
        self.baseline, self.calibration = episode.baseline, episode.calibration
        self.step_sizes, self.jump_variance = episode.step_sizes, episode.jump_variance
        self.usual_blame, self.episode = episode.usual_blame, None
        self.refit()

    def refit(self) -> None:
        for derived in ("fit", "band", "burstiness"):
            self.__dict__.pop(derived, None)

    def select(self, variables: tuple[str, ...], afresh: frozenset[str] = frozenset()) -> None:
        """Keep what is known of `variables`, but for those to start `afresh`."""
        known = [None if name in afresh else name for name in self.variables]
        columns = selection(known, variables)
        self.laws = self.laws.select(columns, len(self.variables))
        for part in (self.baseline, self.routine, self.runs, self.relations):
            part.select(columns)
        self.carry = self.carry.select(columns)
        self.step_sizes.counts = select(self.step_sizes.counts, columns, axis=0)
        self.jump_variance = select(self.jump_variance, columns, 1.0)
        self.usual_blame = select(self.usual_blame, columns, 3.0)
        self.blips = select(self.blips, columns)
        self.variables, self.episode = variables, None
        self.refit()
