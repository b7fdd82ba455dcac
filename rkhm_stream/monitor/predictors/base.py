"""What a predictor takes, gives and does.

A block's values come in three forms: `rows.values` as they were read; `inputs.values` without
what earlier predictors have masked; and `lesson.values`, also without what is unfit to learn from.
NaN marks what is left out, and `a + 0 * b` copies the NaN of b into a.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from rkhm_stream.monitor import clock
from rkhm_stream.monitor.columns import Indices, by_column
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.readings import Flags, Floats

ABSURD = 1e6  # deviations; keeps squares finite, and no verdict needs more
FAR = 4.0  # deviations from the usual level, beyond which a value is outside its usual range


class Inputs(NamedTuple):
    """n readings of m variables, as the predictors so far have left them."""

    rows: Rows
    clock: Floats  # (n, features) of the time
    values: Floats  # less `shift`, and NaN where a predictor has masked a value
    shift: Floats | float  # by lasting changes that have been accepted
    usual: Floats  # for the time of day
    spread: Floats  # (1, m) deviations from that
    level: Floats  # how many of those each value is from the usual
    unbroken: int  # the fewest readings that any of them has between it and a gap

    @classmethod
    def of(cls, rows: Rows) -> Inputs:
        """Until the seasonal predictor has seen them, the values stand in for the usual ones."""
        values, since_gap = by_column(rows.values), rows.since_gap
        unbroken = since_gap.item(since_gap.argmin()) if len(since_gap) else 0
        return cls(rows, clock.features(rows.clock), values, 0.0, values, values, values, unbroken)

    def without(self, masked: Flags) -> Inputs:
        values = by_column(np.where(masked, np.nan, self.values))
        return self._replace(values=values, level=self.level + 0 * values)


class ViewKind(NamedTuple):
    """How one of a predictor's views counts."""

    name: str
    weight: float  # in the error; those of the views that are always there add up to 1
    lasting: float = inf  # the least average residual at which one variable alerts by itself
    shown: Literal["always", "if off", "never"] = "never"  # as the expected value
    creeps: bool = False  # whether a slow drift in it is followed, and left to the relation alerts
    from_level: bool = False  # whether it is the distance from the usual level, which may move
    ceiling: float = inf  # the residual of a value unlike any seen, if that is clipped


class View(NamedTuple):
    """One way to expect the (n, m) values. `residual` is in deviations, and NaN where unknown."""

    residual: Floats
    expected: Floats | float = np.nan
    deviation: Floats | float = np.nan


class Prediction(NamedTuple):
    inputs: Inputs  # for the next predictor
    state: Floats  # (k, m) filter state, for the next readings
    views: tuple[View, ...] = ()  # one for each of the predictor's `views`, or none for now
    muted: Flags | None = None  # (n, m) values that no view's residual counts for
    root: Callable[[int], Floats] | None = None  # R of a row's error R* R, if not its residuals
    alone: Flags | bool = False  # side by side, the (n,) rows that it has left to `predict`


class Lesson(NamedTuple):
    """How to learn from a block."""

    values: Floats  # as the last predictor left them, and NaN where unfit to learn from
    keep: float  # the share of the past that remains
    age: float  # seconds learned from, with this block
    random: np.random.Generator  # the same whenever this block is learned


@dataclass
class Predictor(ABC):
    """`predict` never changes it. The other verbs do, between two blocks."""

    views: ClassVar[tuple[ViewKind, ...]] = ()
    blank: ClassVar[tuple[float, ...]] = ()  # a new variable's filter state

    state: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # as of the last refresh

    @abstractmethod
    def predict(self, inputs: Inputs, state: Floats) -> Prediction:
        """Predict at most a block of readings, which follow those that left `state`."""

    @classmethod
    def predict_each(cls, each: Sequence[Self], inputs: Inputs, state: Floats) -> Prediction:
        """Do as `predict` does, for one reading of each of n systems, with (k, n, m) states.

        This only saves time. It may leave any rows `alone`, and a predictor may do without it.
        """
        raise NotImplementedError

    def learn(self, inputs: Inputs, prediction: Prediction, lesson: Lesson) -> None:  # noqa: B027
        """Learn from a whole block, which it has predicted from these inputs."""

    def seed(self, inputs: Inputs, new: Flags, lesson: Lesson) -> None:  # noqa: B027
        """Start the `new` variables from values without holes, if it needs that to predict."""

    def select(self, columns: Indices) -> None:
        """Keep what is known of these columns, in this order, and make room for the NEW."""
        known = self.state.reshape(len(self.blank), self.state.shape[1])
        self.state = np.hstack([known, np.array(self.blank)[:, None]])[:, columns]
        drop_derived(self)
