"""The attenuation over time, in a memory that does not grow."""

from collections import deque
from dataclasses import dataclass

#: Seconds that each of the page's charts covers: 5 minutes, an hour and a day.
SPANS = (300, 3600, 86400)
_POINTS = 300


@dataclass
class _Point:
    index: int
    count: int = 0
    sum_db: float = 0.0
    sum_dba: float = 0.0
    worst_db: float = float("inf")


class History:
    def __init__(self) -> None:
        self._points: dict[int, deque[_Point]] = {span: deque(maxlen=_POINTS) for span in SPANS}

    def add(self, time: float, db: float, dba: float) -> None:
        for span, points in self._points.items():
            index = int(time * _POINTS // span)
            if points and index < points[-1].index:  # another run has begun
                points.clear()
            if not points or points[-1].index != index:
                points.append(_Point(index))
            point = points[-1]
            point.count += 1
            point.sum_db += db
            point.sum_dba += dba
            point.worst_db = min(point.worst_db, db)

    def over(self, span: int) -> dict[str, list[float]]:
        """Each step's start, its mean attenuations, and its worst second, which a mean hides."""
        points = self._points[span]
        return {
            "time": [point.index * span / _POINTS for point in points],
            "attenuation_db": [round(point.sum_db / point.count, 1) for point in points],
            "attenuation_dba": [round(point.sum_dba / point.count, 1) for point in points],
            "worst_second_db": [round(point.worst_db, 1) for point in points],
        }
