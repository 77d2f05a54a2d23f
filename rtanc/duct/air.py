"""The air in a duct, and how long sound takes to pass through it."""

import math
from dataclasses import dataclass

ROOM_TEMPERATURE = 20.0  # °C
_ZERO_CELSIUS = 273.15  # K


@dataclass(frozen=True)
class Air:
    """It moves away from the noise source at ``flow``, and cools evenly along the duct."""

    room_speed: float  # of sound at room temperature, m/s
    flow: float  # m/s
    temperature: float  # °C at the noise source
    cooling: float  # K/m

    def speed(self, position: float) -> float:
        """Of sound relative to the air, which goes as the root of the absolute temperature."""
        kelvin = _ZERO_CELSIUS + self.temperature - self.cooling * position
        return self.room_speed * math.sqrt(kelvin / (_ZERO_CELSIUS + ROOM_TEMPERATURE))

    def mach(self, position: float) -> float:
        return self.flow / self.speed(position)

    def impedance(self, position: float) -> float:
        """Density times the speed of sound, relative to that at room temperature."""
        return self.room_speed / self.speed(position)

    def travel_time(self, start: float, end: float) -> float:
        """Seconds, at c + U downstream and c - U upstream. Simpson's rule is ample here."""
        flow = math.copysign(1, end - start) * self.flow
        first, middle, last = (1 / (self.speed(x) + flow) for x in (start, (start + end) / 2, end))
        return abs(end - start) * (first + 4 * middle + last) / 6
