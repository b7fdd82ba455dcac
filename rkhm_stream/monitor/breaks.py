"""Relation alerts: two variables that long moved together have stopped doing so."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from rkhm_stream.monitor.alerts import alert_id, parting
from rkhm_stream.monitor.columns import NEW, bounded, select_square
from rkhm_stream.monitor.findings import MOST_PAIRS
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.prediction import Prediction
from rkhm_stream.monitor.verdicts import Alert, Culprit
from rkhm_stream.readings import Floats

# Each window is centred, so a step in one variable's level breaks no relation.
WINDOW = 64
TOGETHER, APART = 0.7, 0.4  # correlations within a window
WIDER = 6.0  # times the usual variance of the pair's difference
LONG_HELD = 12  # windows together, each lapse halving the count
STRONG = 0.4  # of `strength`; a mirrored pair, which scores low there, goes by its windows alone
TO_FIRE, TO_RESOLVE, TO_GIVE_UP = 2, 2, 24  # windows in a row
RATE = 1 / 16
HELD, CORRELATION, DIFFERENCE, BROKEN = range(4)


@dataclass
class RelationWatch:
    """`record` is (4, m, m): windows HELD, usual CORRELATION and DIFFERENCE, windows BROKEN."""

    variables: tuple[str, ...] = ()
    record: Floats = field(default_factory=lambda: np.zeros((4, 0, 0)))
    open: Alert | None = None
    mended: int = 0

    def review(
        self,
        system: str,
        time: int,
        model: Model,
        seen: Prediction,
        sensitivity: float,
        frozen: bool,
    ) -> list[Alert]:
        """Take a whole block that ends at `time`, and return the alerts that fire or resolve."""
        if model.variables != self.variables:
            place = {name: column for column, name in enumerate(self.variables)}
            columns = np.array([place.get(name, NEW) for name in model.variables])
            self.variables, self.record = model.variables, select_square(self.record, columns)
        alerts = []
        for end in range(WINDOW, len(seen.z) + 1, WINDOW):
            window = slice(end - WINDOW, end)
            scores = self._compare(
                seen.z[window], seen.seen[window].mean(0) > 0.75, sensitivity, frozen
            )
            streak = self.record[BROKEN]
            self.mended = 0 if streak.any() else self.mended + 1
            if self.open is not None and self.mended >= TO_RESOLVE:
                alerts.append(replace(self.open, ended=time))
                self.open = None
            elif self.open is None and not alerts and streak.max() >= TO_FIRE:
                self.open = self._alert(
                    system, time, model, seen, scores * (streak >= TO_FIRE), window
                )
                alerts += [self.open] if self.open else []
        return alerts

    def _compare(self, z: Floats, read: Floats, sensitivity: float, frozen: bool) -> Floats:
        """Update the record by one window, and return each pair's score."""
        z = bounded(z, 8.0)
        z -= z.mean(0)
        covariance = z.T @ z / WINDOW
        variance = covariance.diagonal() + 1e-9
        correlation = covariance / np.sqrt(np.outer(variance, variance))
        held, usual, usual_difference, streak = self.record
        side = np.sign(np.where(held > 0, usual, correlation))
        difference = variance[:, None] + variance - 2 * side * covariance
        both = np.outer(read, read)
        together = (side * correlation > TOGETHER) & both
        scores = sensitivity * difference / (WIDER * usual_difference + 0.02)
        parting = (held >= LONG_HELD) & (side * correlation < APART) & (scores > 1) & both
        # Once it has counted, a break lasts until the pair is together again.
        broken = parting | ((streak >= TO_FIRE) & ~together)
        given_up = streak >= TO_GIVE_UP
        streak[:] = (streak + 1) * (broken & ~given_up)
        held[given_up] = 0
        if not frozen:
            rate = together * np.maximum(RATE, 1 / (held + 1))
            usual += rate * (correlation - usual)
            usual_difference += rate * (difference - usual_difference)
            held[:] = np.where(together, held + 1, np.where(broken | ~both, held, held // 2))
        return scores

    def _alert(
        self, system: str, time: int, model: Model, seen: Prediction, scores: Floats, window: slice
    ) -> Alert | None:
        strength = model.relations.relations(model.variables).strength
        scores = scores * ((strength > STRONG) | (self.record[CORRELATION] < 0))
        if scores.max() <= 1:
            return None
        # The culprit has parted from the most others; of just two, it is the harder to predict.
        steps = seen.steps
        surprise = np.abs(
            np.log(
                np.mean(np.square((steps.level - steps.predicted) / steps.deviation)[window], 0)
                + 1e-3
            )
        )
        first = int(np.lexsort((surprise, (scores > 1).sum(1)))[-1])
        others = [
            c
            for c in np.argsort(-scores[first], kind="stable")[:MOST_PAIRS]
            if scores[first, c] > 1
        ]
        pairs = tuple((self.variables[first], self.variables[other]) for other in others)
        top, values = float(scores[first].max()), seen.values[window][-1]
        culprits = tuple(
            Culprit(
                self.variables[c], float(scores[first, c]) or top, float(values[c]), *[np.nan] * 3
            )
            for c in (first, *others)
        )
        name = alert_id(system, "relation", time, *pairs[0])
        return Alert(name, "relation", system, time, None, top, culprits, parting(pairs), pairs)
