"""Variables that move together, as groups: ten of them would make 45 pairs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor.verdicts import Relations
from rkhm_stream.readings import Floats

# Close groups are formed first, so that a loose tie does not pull their members apart.
CLOSE = 0.7
WORTH_TELLING = 0.3  # unrelated variables reach about this strength by chance


@dataclass(frozen=True)
class Group:
    """`together` starts with the group's centre, and `opposite` mirror it. Both are indices.

    `strength` is the mean size of the others' strength with the centre. With a `lag`, there is
    one other, which follows the centre by so many steps.
    """

    together: list[int]
    opposite: list[int]
    strength: float
    lag: int = 0

    @property
    def members(self) -> list[int]:
        return [*self.together, *self.opposite]


def groups(relations: Relations) -> list[Group]:
    """Return the largest and strongest first. But for lags, a variable is in one at most."""
    strength = np.nan_to_num(relations.strength) * (1 - np.eye(len(relations.variables)))
    if relations.lag is None:
        found = _simultaneous(strength)
    else:
        found = _simultaneous(strength * (relations.lag == 0))
        for follower, row in enumerate(strength * (relations.lag > 0)):
            leader = int(np.abs(row).argmax())
            if abs(row[leader]) >= WORTH_TELLING:
                lag = int(relations.lag[follower, leader])
                found.append(_group(leader, [follower], strength[follower, leader, None], lag))
    return sorted(found, key=lambda group: -(group.strength**2) * len(group.members))


def _simultaneous(strength: Floats) -> list[Group]:
    """Make the best connected variable a centre, take its partners away, and repeat."""
    found, size = [], np.abs(strength)
    for least in (CLOSE, WORTH_TELLING):
        ties = np.where(size >= least, size, 0)
        while (totals := ties.sum(axis=1)).any():
            centre = int(totals.argmax())
            others = np.argsort(-ties[centre], kind="stable")[: np.count_nonzero(ties[centre])]
            found.append(_group(centre, others.tolist(), strength[centre, others]))
            for matrix in (size, ties):
                matrix[found[-1].members] = matrix[:, found[-1].members] = 0
    return found


def _group(centre: int, others: list[int], strengths: Floats, lag: int = 0) -> Group:
    together = [other for other, own in zip(others, strengths, strict=True) if own > 0]
    opposite = [other for other in others if other not in together]
    return Group([centre, *together], opposite, float(np.abs(strengths).mean()), lag)
