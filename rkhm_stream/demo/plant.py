"""Two pumps, a heater and a fan, whose variables follow physical laws, and their faults."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

Values = dict[str, float]


@dataclass(frozen=True)
class Fault:
    """Shifts one variable by about its usual swing, which a fixed limit would seldom notice."""

    system: str
    variable: str
    shift: float
    story: str


FAULTS = (
    Fault("pump-2", "flow", -3.0, "a leak opens ahead of the flow meter of pump-2"),
    Fault("heater", "outlet_temperature", -4.0, "a bypass valve of the heater slips open"),
    Fault("pump-1", "motor_current", 1.6, "a seal of pump-1 begins to drag"),
)
FAN_STEP_SECONDS, FAN_DAYS = 900, 12
WEAR_DAYS, WEAR_A_DAY = 2, 1.5  # degrees


class Wander:
    """A smooth random quantity of mean 0 and deviation about 1, as demand or weather is."""

    def __init__(self, random: np.random.Generator, steps: float) -> None:
        self._random, self._keep = random, 1 - 1 / steps
        self._push = self._level = 0.0

    def step(self) -> float:
        keep = self._keep
        self._push = keep * self._push + math.sqrt(1 - keep**2) * self._random.normal()
        self._level = keep * self._level + (1 - keep) * math.sqrt(2) * self._push
        return 2 * math.tanh(self._level / 2)  # controllers hold it within limits


class Pump:
    """A centrifugal pump behind a throttle: rpm, %, m3/h, bar, A, degrees C and mm/s."""

    def __init__(self, random: np.random.Generator) -> None:
        self._noise = random.normal
        self._demand, self._throttle, self._room = (Wander(random, n) for n in (14, 10, 30))
        self._bearing = 52.0

    def step(self) -> Values:
        speed = 1 + 0.07 * self._demand.step()  # each as a share of its rated value
        opening = 1 + 0.06 * self._throttle.step()
        flow = speed * opening / math.sqrt(0.75 + 0.25 * opening**2)
        pressure = (4 * speed**2 - flow**2) / 3
        load = 0.4 + 0.6 * flow * pressure
        self._bearing += 0.1 * (32 + 20 * load + self._room.step() - self._bearing)
        return {
            "speed": self._noise(1450 * speed, 2),
            "valve_opening": self._noise(65 * opening, 0.15),
            "flow": self._noise(32 * flow, 0.12),
            "pressure": self._noise(4.2 * pressure, 0.02),
            "motor_current": self._noise(11 * load, 0.05),
            "bearing_temperature": self._noise(self._bearing, 0.08),
            "vibration": self._noise(2.1 * speed**2, 0.06),
        }


class Heater:
    """A steam heater of water: degrees C, m3/h, % and kg/h."""

    def __init__(self, random: np.random.Generator) -> None:
        self._noise = random.normal
        self._inlet, self._water, self._valve = (Wander(random, n) for n in (25, 12, 15))
        self._outlet = 68.0

    def step(self) -> Values:
        inlet = 18 + 1.5 * self._inlet.step()
        water = 1 + 0.04 * self._water.step()
        steam = 1 + 0.06 * self._valve.step()
        self._outlet += 0.3 * (inlet + 50 * steam / water - self._outlet)
        return {
            "inlet_temperature": self._noise(inlet, 0.05),
            "water_flow": self._noise(12 * water, 0.03),
            "steam_valve": self._noise(55 * steam, 0.15),
            "steam_flow": self._noise(1150 * steam, 4),
            "outlet_temperature": self._noise(self._outlet, 0.08),
        }


class Fan:
    """A cooling fan that reports every 15 minutes: rpm, A and degrees C."""

    def __init__(self, random: np.random.Generator) -> None:
        self._noise = random.normal
        self._demand, self._room = Wander(random, 6), Wander(random, 40)

    def step(self, wear: float) -> Values:
        """A worn bearing runs `wear` degrees warmer."""
        load, room = 1 + 0.12 * self._demand.step(), 20 + 3 * self._room.step()
        return {
            "speed": round(self._noise(980 * load, 3), 1),
            "motor_current": round(self._noise(7 * load**2, 0.06), 2),
            "ambient": round(self._noise(room, 0.1), 2),
            "bearing_temperature": round(self._noise(room + 25 * load + wear, 0.15), 2),
        }


def wearing_fan() -> list[Values]:
    """Return a fan's readings up to now. For the last days, its bearing has slowly warmed."""
    fan, steps_a_day = Fan(np.random.default_rng(0)), 86_400 // FAN_STEP_SECONDS
    days = np.arange((WEAR_DAYS - FAN_DAYS) * steps_a_day, WEAR_DAYS * steps_a_day) / steps_a_day
    return [fan.step(WEAR_A_DAY * max(day, 0)) for day in days.tolist()]


class Plant:
    def __init__(self, seed: int = 0) -> None:
        random = np.random.default_rng(seed)
        self._systems: dict[str, Pump | Heater] = {
            "pump-1": Pump(random),
            "pump-2": Pump(random),
            "heater": Heater(random),
        }

    def step(self, fault: Fault | None = None) -> dict[str, Values]:
        """Return the next reading of each system."""
        readings = {name: system.step() for name, system in self._systems.items()}
        if fault:
            readings[fault.system][fault.variable] += fault.shift
        return {
            system: {name: round(value, 3) for name, value in values.items()}
            for system, values in readings.items()
        }
