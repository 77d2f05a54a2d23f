"""Estimates the air from the probe's echoes, with two Kalman filters.

A quick one follows a change of temperature or flow, and a calm one averages for a minute. The calm
one is believed until the two disagree. Then the air is moving, for as long as the quick one keeps
travelling. After that the calm one starts again from there.
"""

from dataclasses import dataclass

import numpy as np

from rtanc.control.air import Air
from rtanc.control.checking.alignment import SECONDARY_SHARE_OF_FLOW
from rtanc.control.tick_reader import BLOCK
from rtanc.core.types import Array

_FIELDS = len(Air._fields)
#: What each cause does to the fields of Air in one second of a brisk change.
_CAUSES = np.array(
    [
        Air(stretch=1e-3),  # 35 K a minute
        Air(0, -SECONDARY_SHARE_OF_FLOW * 8e-6, (1 - SECONDARY_SHARE_OF_FLOW) * 8e-6),  # the flow
        Air(0, 1.5e-6, 1.5e-6),  # what those two get wrong on a given rig
        Air(0, 0, 0, 1e-3, 1e-3),  # the air's density, and a speaker that warms up
        Air(0, 0, 0, 5e-4, -5e-4),
    ]
)
_BRISK = _CAUSES.T @ _CAUSES
_ONSET_SECONDS = 4.0  # in which a brisk change may start or stop
_COASTING_SECONDS = 30.0  # for which a change is expected to go on unseen
_FIRST_DOUBT = 1.0  # seconds of brisk change: about what the start-up check leaves
_CALM_WANDER = 0.3  # seconds of brisk change by which calm air wanders, in a second
#: Squared standard errors between the two filters, summed over the fields. Chance reaches the first
#: now and then, so it counts only beside another sign. It all but never reaches the second.
_HINT, _DISAGREEMENT = 9.0, 16.0
_WORTH_A_MODEL = 12.0  # the same, between the calm filter and the acting model
#: In moving air the calm filter only marks where the quick one was. That mark is as uncertain,
#: and is tested many times, so it takes this much to show that the air is still moving.
_TRAVEL = 25.0
_ROOM = 2.0  # in variance: the quick filter also lags when a change sets in
_MOVING_FOR = 15.0  # seconds after the last disagreement
#: Seconds. A model serves for about half a second, so it is made for the middle of that time.
_AHEAD = 0.4


@dataclass
class _Belief:
    """The fields of Air, and after them, for the quick filter, their rates of change."""

    mean: Array
    covariance: Array

    def advance(self, transition: Array, wander: Array) -> None:
        self.mean = transition @ self.mean
        self.covariance = transition @ self.covariance @ transition.T + wander

    def learn(self, evidence: Array, information: Array) -> None:
        """``evidence`` is ``information`` times the true air, with noise of that covariance."""
        seen = self.covariance[:, :_FIELDS]
        gain = seen @ np.linalg.inv(np.eye(_FIELDS) + information @ seen[:_FIELDS])
        self.mean = self.mean + gain @ (evidence - information @ self.mean[:_FIELDS])
        self.covariance = self.covariance - gain @ information @ seen.T
        self.covariance = (self.covariance + self.covariance.T) / 2

    def distance(self, air: "Air | Array") -> float:
        apart = self.mean[:_FIELDS] - air
        return float(apart @ np.linalg.solve(self.covariance[:_FIELDS, :_FIELDS], apart))


class AirEstimate:
    def __init__(self, air: Air) -> None:
        doubt = _FIRST_DOUBT**2 * _BRISK
        self._calm = _Belief(np.array(air), doubt)
        self._quick = _Belief(np.r_[air, Air()], np.kron(np.diag([1, 0.1]), doubt))
        coasting = [[1, BLOCK], [0, 1 - BLOCK / _COASTING_SECONDS]]
        self._transition = np.kron(coasting, np.eye(_FIELDS)).astype(np.float64)
        self._wander = np.kron(np.diag([0, BLOCK / _ONSET_SECONDS]), _BRISK).astype(np.float64)
        self._moving_for = 0.0

    @property
    def is_moving(self) -> bool:
        return self._moving_for > 0

    @property
    def air(self) -> Air:
        if not self.is_moving:
            return Air(*self._calm.mean)
        return Air(*(self._quick.mean[:_FIELDS] + _AHEAD * self._quick.mean[_FIELDS:]))

    def doubt(self, unseen_for: float) -> Array:
        """The covariance of the errors in ``air`` that a filter must allow for.

        ``unseen_for`` is for how many seconds the air may have moved before the echoes show it.
        """
        calm, apart = self._calm.covariance, self._quick.mean[:_FIELDS] - self.air
        quick = _ROOM * self._quick.covariance[:_FIELDS, :_FIELDS] + np.outer(apart, apart)
        if self.is_moving:
            return quick
        # While the probe is not heard the quick filter's doubt grows without end. The air cannot.
        share = min(1.0, unseen_for**2 * _BRISK[0, 0] / quick[0, 0])
        return calm + share * (quick - calm)

    def differs_from(self, air: Air) -> bool:
        return self.is_moving or self._calm.distance(air) > _WORTH_A_MODEL

    def advance(self) -> None:
        """By one block."""
        self._quick.advance(self._transition, self._wander)
        self._calm.advance(np.eye(_FIELDS), _CALM_WANDER**2 * BLOCK * _BRISK)
        if self.is_moving:
            self._moving_for -= BLOCK
            if not self.is_moving:
                self._restart_calm()

    def learn(self, evidence: Array, information: Array, is_expected: bool) -> None:
        """``is_expected`` says that there is another sign of moving air."""
        self._quick.learn(evidence, information)
        if not self.is_moving:
            self._calm.learn(evidence, information)
        telling = _TRAVEL if self.is_moving else _HINT if is_expected else _DISAGREEMENT
        if self._quick.distance(self._calm.mean) > telling:
            self._moving_for = _MOVING_FOR
            self._restart_calm()

    def _restart_calm(self) -> None:
        self._calm = _Belief(self._quick.mean[:_FIELDS], self._quick.covariance[:_FIELDS, :_FIELDS])
