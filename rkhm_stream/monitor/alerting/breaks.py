"""Relation alerts: two variables that long moved together have stopped doing so."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from rkhm_stream.monitor.alerting.alerts import alert_id, parting
from rkhm_stream.monitor.columns import bounded, select_square, selection
from rkhm_stream.monitor.judging.findings import MOST_PAIRS
from rkhm_stream.monitor.judging.prediction import Prediction
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.monitor.verdicts import Alert, Culprit
from rkhm_stream.readings import Flags, Floats

# Each window is centred, so a step in one variable's level breaks no relation.
WINDOW = 64
TOGETHER, APART = 0.7, 0.4  # correlations within a window
WIDER = 6.0  # times the usual variance of the pair's difference
LONG_HELD = 12  # windows together, each lapse halving the count
STRONG = 0.4  # of `strength`; a mirrored pair, which scores low there, goes by its windows alone
TO_FIRE, TO_RESOLVE, TO_GIVE_UP = 3, 2, 24  # windows in a row; a spike can straddle two
RATE = 1 / 16
HELD, CORRELATION, DIFFERENCE, BROKEN = range(4)


@dataclass(frozen=True)
class Block:
    """The readings between two refreshes. The last is at `end`, and the usual `step` is known."""

    system: str
    end: int
    step: int
    model: Model
    seen: Prediction


@dataclass
class RelationWatch:
    """`record` is (4, m, m): windows HELD, usual CORRELATION and DIFFERENCE, windows BROKEN."""

    variables: tuple[str, ...] = ()
    record: Floats = field(default_factory=lambda: np.zeros((4, 0, 0)))
    open: Alert | None = None
    mended: int = 0
    reviewed: int | None = None  # the end of the block before

    def review(self, block: Block, sensitivity: float, frozen: bool) -> list[Alert]:
        """Return the alerts that fire or resolve in a block."""
        seen, variables = block.seen, block.model.variables
        if variables != self.variables:
            self.record = select_square(self.record, selection(self.variables, variables))
            self.variables = variables
        alerts, count = [], len(seen.z) // WINDOW
        earliest = block.end - len(seen.z) * block.step if self.reviewed is None else self.reviewed
        step, self.reviewed = min(block.step, abs(block.end - earliest) // len(seen.z)), block.end
        for number, (covariance, correlation, both) in enumerate(
            zip(*_windows(seen, count), strict=True)
        ):
            scores = self._compare(covariance, correlation, both, sensitivity, frozen)
            window = slice(number * WINDOW, (number + 1) * WINDOW)
            time, longest = (
                block.end - (len(seen.z) - window.stop) * step,
                self.record[BROKEN].max(),
            )
            self.mended = 0 if longest else self.mended + 1
            if self.open is not None and self.mended >= TO_RESOLVE:
                alerts.append(replace(self.open, ended=time))
                self.open = None
            elif self.open is None and longest >= TO_FIRE:
                scores *= self.record[BROKEN] >= TO_FIRE
                self.open = self._alert(block, time, scores, window)
                alerts += [self.open] if self.open else []
        return alerts

    def _compare(
        self, covariance: Floats, correlation: Floats, both: Flags, sensitivity: float, frozen: bool
    ) -> Floats:
        """Update the record by one window, in which `both` of a pair were read; return scores."""
        held, usual, usual_difference, streak = self.record
        variance, side = covariance.diagonal(), np.sign(np.where(held > 0, usual, correlation))
        difference = variance[:, None] + variance - 2 * side * covariance
        alike = side * correlation
        together = (alike > TOGETHER) & both
        scores: Floats = sensitivity * difference / (WIDER * usual_difference + 0.02)
        broken = (held >= LONG_HELD) & (alike < APART) & (scores > 1) & both
        if np.count_nonzero(broken) or np.count_nonzero(streak):
            broken |= (streak >= TO_FIRE) & ~together  # then it lasts until they are together again
            given_up = streak >= TO_GIVE_UP
            streak[:] = (streak + 1) * (broken & ~given_up)
            held[given_up] = 0
        if not frozen:
            rate = together * np.maximum(RATE, 1 / (held + 1))
            usual += rate * (correlation - usual)
            usual_difference += rate * (difference - usual_difference)
            held[:] = np.where(both & ~(together | broken), np.floor(held / 2), held + together)
        return scores

    def _alert(self, block: Block, time: int, scores: Floats, window: slice) -> Alert | None:
        names, steps = self.variables, block.seen.steps
        strength = block.model.relations.relations(names).strength
        scores = scores * ((strength > STRONG) | (self.record[CORRELATION] < 0))
        if scores.max() <= 1:
            return None
        # The culprit has parted from the most others; of just two, its errors have changed more.
        errors = np.square(steps.residual / steps.deviation)[window].mean(0)
        first = int(np.lexsort((np.abs(np.log(errors + 1e-3)), (scores > 1).sum(1)))[-1])
        own, values = scores[first], block.seen.values[window][-1]
        others = [c for c in np.argsort(-own, kind="stable")[:MOST_PAIRS] if own[c] > 1]
        pairs, top = tuple((names[first], names[other]) for other in others), float(own.max())
        culprits = tuple(
            Culprit(names[c], float(own[c]) or top, float(values[c]), np.nan, np.nan, np.nan)
            for c in (first, *others)
        )
        name = alert_id(block.system, "relation", time, *pairs[0])
        return Alert(
            name, "relation", block.system, time, None, top, culprits, parting(pairs, names), pairs
        )


def _windows(seen: Prediction, count: int) -> tuple[Floats, Floats, Flags]:
    """Return (count, m, m) covariances and correlations, and which pairs were mostly read."""
    shape = count, WINDOW, seen.z.shape[1]
    z = seen.z[: count * WINDOW].reshape(shape)
    z = bounded(z - z[:, WINDOW // 2, None], 12.0)
    z -= z.mean(1, keepdims=True)
    covariance = z.transpose(0, 2, 1) @ z / WINDOW
    spread = np.sqrt(covariance.diagonal(0, 1, 2) + 1e-9)
    read = seen.seen[: count * WINDOW].reshape(shape).sum(1) > 0.75 * WINDOW
    correlation = covariance / (spread[:, None] * spread[:, :, None])
    return covariance, correlation, read[:, None] & read[:, :, None]
