"""The default model without one of its parts."""

from __future__ import annotations

from contextlib import ExitStack
from math import inf
from unittest.mock import patch

from benchmarks.cases import Case
from benchmarks.detectors import Said, product
from rkhm_stream.monitor.judging.scoring import LONE_CEILINGS

PEAK, LAW, APART = LONE_CEILINGS
# The constants of rkhm_stream.monitor whose values switch each part off.
PARTS: dict[str, dict[str, object]] = {
    "laws": {"refresh.learner.FIRST_SEARCH": inf},
    "clock": {"learned.baseline.DAYS_FOR_RHYTHM": inf, "learned.baseline.DAYS_FOR_WEEKEND": inf},
    "jobs": {"learned.routine.REGULAR": inf},
    "stuck": {"learned.stuck.LIVELY": inf},
    "habit": {"judging.scoring.HALF_BLAME": inf, "judging.scoring.HALF_HABIT": inf},
    "unseen-range": {"learned.baseline.UNSEEN_RANGE": 0},
    "acceptance": {"refresh.acceptance.PATIENCE": inf},
    "unlearning": {"learned.episode.BLINDING": 1e30},
    "bursts": {"learned.model.MOST_BURSTINESS": 0, "learned.model.BLIP_SHARE": 0},
    "peak": {"judging.scoring.LONE_CEILINGS": (0, LAW, APART)},
    "peers": {"judging.scoring.LONE_CEILINGS": (PEAK, LAW, 0), "refresh.weighing.STRAINED": inf},
}


def switched_off(part: str) -> ExitStack:
    stack = ExitStack()
    for name, value in PARTS[part].items():
        stack.enter_context(patch(f"rkhm_stream.monitor.{name}", value))
    return stack


def without(part: str, case: Case) -> Said:
    with switched_off(part):
        return product(case)
