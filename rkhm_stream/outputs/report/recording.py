"""What the report keeps of one system as its log goes by."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.verdicts import Alert, Status, Verdicts
from rkhm_stream.outputs.peaks import Peaks, stacked
from rkhm_stream.outputs.wording import ShortNames
from rkhm_stream.readings import Floats, Times

TRACES = ("value", "expected", "low", "high")
CONTEXT = 60  # readings on each side of an incident: enough to see what was usual
CLOSE_UP_POINTS = 300  # about one for every two pixels of its chart


@dataclass
class CloseUp:
    """The readings around one incident. The cells of `peaks` are (n, m, TRACES)."""

    alert: Alert
    peaks: Peaks = field(default_factory=Peaks)
    readings_after: int = 0


class Recording:
    def __init__(self, open_alerts: Iterable[Alert]) -> None:
        self.variables: dict[str, int] = {}
        self.score = Peaks()
        self._names = ShortNames(())
        self.blame = Peaks(highest_cells=True)
        self.close_ups = {alert.id: CloseUp(alert) for alert in open_alerts}
        self._times: Times = np.empty(0, np.int64)
        self._scores: Floats = np.empty(0)
        self._traces: Floats = np.empty((0, 0))

    @property
    def names(self) -> ShortNames:
        if len(self._names) != len(self.variables):
            self._names = ShortNames(self.variables)
        return self._names

    def add(self, verdicts: Verdicts, score_points: int, blame_points: int) -> list[CloseUp]:
        """Record a batch, and hand over the close-ups that it completes."""
        columns = [self.variables.setdefault(v, len(self.variables)) for v in verdicts.variables]
        rows = verdicts.status != Status.SKIPPED
        times, scores = verdicts.times[rows], verdicts.score[rows]
        if not len(times):
            return []
        fields = [getattr(verdicts, name)[rows] for name in ("variable_score", *TRACES)]
        cells = np.full((len(times), len(self.variables), len(fields)), np.nan)
        cells[:, columns] = np.stack(fields, axis=-1)
        self.score.add(times, scores, cells[:, :0, 0], score_points)
        self.blame.add(times, scores, cells[:, :, 0], blame_points)

        known = len(self._times)
        times, scores = np.concatenate([self._times, times]), np.concatenate([self._scores, scores])
        traces = stacked(self._traces, cells[:, :, 1:])
        self._times, self._scores = times[-CONTEXT:].copy(), scores[-CONTEXT:].copy()
        self._traces = traces[-CONTEXT:].copy()
        starts = dict.fromkeys(self.close_ups, known)
        for alert in verdicts.alerts:
            self.close_ups.setdefault(alert.id, CloseUp(alert)).alert = alert
            starts.setdefault(alert.id, max(0, int(np.argmax(times >= alert.started)) - CONTEXT))
        for name, start in starts.items():
            close_up = self.close_ups[name]
            shown = slice(start, start + _wanted(close_up, times[start:]))
            close_up.peaks.add(times[shown], scores[shown], traces[shown], CLOSE_UP_POINTS)
        complete = [name for name in starts if self.close_ups[name].readings_after >= CONTEXT]
        return [self.close_ups.pop(name) for name in complete]


def _wanted(close_up: CloseUp, times: Times) -> int:
    """Count the leading `times` that the close-up still needs."""
    ended = close_up.alert.ended
    if ended is None:
        return len(times)
    during = 0 if close_up.readings_after else int(np.argmax(times >= ended))
    after = min(len(times) - during, CONTEXT - close_up.readings_after)
    close_up.readings_after += after
    return during + after
