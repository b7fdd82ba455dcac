"""How a model comes to take a lasting change as normal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rkhm_stream.monitor.columns import bounded
from rkhm_stream.monitor.learned.carry import Carry
from rkhm_stream.monitor.learned.linear import ABSURD, LinearFit
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.readings import Flags, Floats

PATIENCE = 1280  # a change that lasts this many readings is the new normal
LONGEST_EPISODE = 1536  # readings; what has not blinded a model by then will not
MOST_UNLEARNED, RECURRENCE = 1.5, 4096  # passing changes, within about so many readings
SHIFTED = 2.5  # deviations of a variable's median that are then accepted as its level
SETTLING = 512  # readings after that, before laws are looked for again


def review(model: Model, values: Floats, clocks: Floats, troubled: bool, displaced: bool) -> None:
    """Follow a change through a block that the model has just learned.

    The block was `troubled` for the most part, or ended with a variable `displaced`.
    """
    model.troubled = model.troubled + len(values) if troubled else 0
    model.unlearned *= float(np.exp(-len(values) / RECURRENCE))
    lasted = model.troubled >= PATIENCE
    if (episode := model.episode) is not None:
        episode.readings += len(values)
        shifted = _shift(episode.fit, _levels(episode.fit, values, clocks)) != 0
        passed = not (shifted.any() or displaced)
        blinded = episode.blinded(model.fit, model.calibration) & (shifted | passed)
        # What keeps coming back is the system's way, and stays learned.
        unlearns = passed and model.unlearned < MOST_UNLEARNED
        if blinded.any() and (unlearns or lasted or (episode.readings >= PATIENCE and not passed)):
            model.unlearned += 1
            model.return_to(episode)
            _start_afresh(model, np.ones_like(shifted))
            lasted = not passed
        elif passed or lasted or episode.readings >= LONGEST_EPISODE:
            model.episode = None
    if lasted:
        _accept(model, values, clocks)


def _accept(model: Model, values: Floats, clocks: Floats) -> None:
    """Move the levels to these values, and widen the covariance halfway to theirs."""
    fit = model.fit
    levels = _levels(fit, values, clocks)
    shift = _shift(fit, levels)
    levels -= shift
    levels = bounded(levels, np.minimum(3 * np.quantile(np.abs(levels), 0.95, axis=0), ABSURD))
    pairs = np.hstack([levels[:-1], levels[1:]])
    growth, axes = np.linalg.eigh(pairs.T @ pairs / len(pairs) - fit.residuals)
    axes *= np.tile(fit.unit, 2)[:, None]
    moves = (values[1:] != values[:-1]).mean(0) * (model.baseline.moves > 0)
    model.baseline.accept(shift * fit.scale, axes * np.maximum(growth / 2, 0) @ axes.T, moves)
    model.refit()
    model.routine.forget(shift != 0)
    _start_afresh(model, shift != 0)
    model.troubled, model.next_search = 0, model.readings + SETTLING


def _levels(fit: LinearFit, values: Floats, clocks: Floats) -> Floats:
    moving = ~fit.constant
    return ((values - fit.mean) * moving / fit.scale - fit.usual(clocks)) * moving


def _shift(fit: LinearFit, levels: Floats) -> Floats:
    middle = np.median(levels, axis=0)
    shift: Floats = middle * (np.abs(middle) > SHIFTED * fit.level_deviation)
    return shift


def _start_afresh(model: Model, shifted: Flags) -> None:
    """Drop the averages that speak of the levels before."""
    carry = model.carry
    trail = replace(carry.trail, drift=carry.trail.drift * ~shifted)
    model.carry = Carry(carry.minute, trail, replace(carry.averages, habit=np.zeros(len(shifted))))
