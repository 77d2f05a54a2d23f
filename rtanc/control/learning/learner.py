"""Owns the plant's estimate while control runs, and says when the rig has failed."""

from dataclasses import replace

import numpy as np

from rtanc.control.checking.probe import in_probe_band
from rtanc.control.estimate import PlantEstimate
from rtanc.control.learning.masked_probe import MaskedProbe
from rtanc.control.learning.spectral import power
from rtanc.control.learning.structures import DirectStructure, Structure, WholeStructure
from rtanc.control.measuring.background import Background
from rtanc.control.solving.sizing import direct_advantage_db, is_short_of_time
from rtanc.control.tick_reader import BLOCK, TickReader
from rtanc.control.tuning import TUNING
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.metrics import decibels
from rtanc.signals.multichannel import total_power

RINGS_TOO_MUCH = "the duct rings too much for a filter that does not know its ends"
_SPOILED = Flag.TRIPPED | Flag.CLIPPED | Flag.NOT_FINITE | Flag.XRUN
_WAVERING = 1.5  # times the first misfit's square, which chance alone can bring it to
_OVERWHELMING = 3.0  # times a contradicting misfit: too much for chance, even in one step
#: The doubt follows this power of the retreat, so it fades four times as slowly. Otherwise the same
#: ringing would come again.
_LINGERING = 0.25
_STOPPED = 0.1  # of the noise's power just before: more of a fall than a steady noise wavers by
#: Long enough to hold the guard's pause, and short enough to hold only the sound that raised it.
_PAUSE_SECONDS, _ALARM_SECONDS = 1.5, 0.05
_NOISE_SECONDS = 1.5  # in less, two microphones can seem to share a noise by chance
_FIRST_SECONDS = 2.5  # the least that the structure is chosen from


class PlantLearner:
    """It starts from what the reader has lately heard, which should hold a probe.

    A model that is right stays in use, with its whole reverse path. From the moment that the
    signals contradict it, only the direct path is taken out, if ``may_restructure``.
    """

    def __init__(
        self,
        reader: TickReader,
        estimate: PlantEstimate,
        may_restructure: bool = True,
        retreat: float = 0.0,
    ) -> None:
        self._reader, self.estimate = reader, estimate
        has_choice = may_restructure and estimate.model.reverse is not None
        self._structure: Structure = (
            DirectStructure(estimate) if has_choice else WholeStructure(estimate, corrects=True)
        )
        self._probe = MaskedProbe(reader, self._structure.secondary)
        self._learnt_at = self._quiet_at = reader.position
        self._first_gain: float | None = None
        self._unrest, self.retreat, self._first_retreat = 0.0, retreat, retreat
        self._is_paused = self._is_suspect = self._is_cancelling = False
        self._has_paused = retreat > 0
        self._first_misfit, self._review_at, self._review_seconds = 0.0, 0.0, _FIRST_SECONDS
        #: Whether too little is known yet for any filter to be played.
        self.is_ignorant, self._steps_to_wait = estimate.is_rough, 0
        heard = reader.history()
        self._has_noise = _has_noise(heard[-round(_NOISE_SECONDS * reader.rate) :], reader.rate)
        if self._has_noise and len(heard) > self._structure.lead + self._structure.step:
            self._begin(heard)

    @property
    def follows_duct(self) -> bool:
        """Whether it can follow any change of the duct, so that none is a reason to stop."""
        return isinstance(self._structure, DirectStructure)

    @property
    def fault(self) -> str | None:
        """A change that no duct could make, or else a duct that no retreat has made stable."""
        if self._first_gain is None:
            return None
        if isinstance(structure := self._structure, DirectStructure):
            most = TUNING.jump_after_pause if self.is_ignorant else TUNING.impossible_jump
            if structure.is_swapped or (structure.jump > most and not self._is_cancelling):
                return "the speaker's sound has changed abruptly"
        change = decibels(self._gain(), self._first_gain)
        if abs(change) >= TUNING.impossible_gain_db:
            return f"the error microphone hears the speaker {change:+.0f} dB from before"
        has_rung_again = self.retreat > max(TUNING.ringing_retreat, self._first_retreat)
        return RINGS_TOO_MUCH if has_rung_again and self.estimate.ideal else None

    def observe(self, ticks: Ticks, may_probe: bool) -> None:
        reader, structure = self._reader, self._structure
        self._unrest *= 0.5 ** (BLOCK / TUNING.unrest_half_life)
        self.retreat *= 0.5 ** (BLOCK / TUNING.retreat_half_life)
        was_paused, self._is_paused = self._is_paused, bool(ticks.flags & Flag.DUCKED)
        if self._is_paused and not self._has_paused:
            self._has_paused, self.estimate = True, replace(self.estimate, caution=1.0)
        self._is_cancelling = _is_cancelling(ticks)
        is_playing = bool((ticks.controls != ticks.probes).any())
        if was_paused and not self._is_paused and self.follows_duct:
            self.is_ignorant, self._steps_to_wait = True, TUNING.steps_after_pause
            if _has_rung(reader):
                self.retreat = np.clip(TUNING.retreat_growth * self.retreat, 1, TUNING.most_retreat)
        if reader.position - self._learnt_at >= structure.step:
            self._learnt_at, count = reader.position, structure.step + structure.lead
            recent = reader.history(reader.position - count)
            lately = reader.history(reader.position - round(_NOISE_SECONDS * reader.rate))
            self._has_noise = bool(len(lately)) and _has_noise(lately, reader.rate)
            if not self._has_noise:
                self._quiet_at = reader.position
                self._review_at = reader.position + _FIRST_SECONDS * reader.rate
            elif len(recent) == count and _teaches(recent[structure.lead :], lately):
                self._learn(recent)
        may_probe &= self._has_noise and (is_playing or self.is_ignorant)
        if may_probe and ticks.gain.min() == 1 and not ticks.flags & Flag.CLIPPED:
            self._probe.play(ticks, self._structure.secondary, may_hurry=self.follows_duct)
        else:
            self._probe.pause()

    def _learn(self, recent: Ticks) -> None:
        if self._first_gain is not None:
            self._structure.learn(recent)
            self._steps_to_wait = max(0, self._steps_to_wait - 1)
            self._publish(self._is_direct_better(self._quiet_at))
        elif self._reader.position - self._quiet_at >= _FIRST_SECONDS * self._reader.rate:
            self._begin(self._reader.history(self._quiet_at))

    def _begin(self, heard: Ticks) -> None:
        structure = self._structure
        structure.learn(heard)
        if isinstance(structure, DirectStructure):
            # The model has just been measured or checked, so this much misfit is its own.
            self._first_misfit = structure.misfit
        self._first_gain = self._gain()
        self._publish(self._is_direct_better(self._reader.position - len(heard)))

    def _is_direct_better(self, since: int) -> bool:
        """Asked of the first noise, and again ever less often, as the direct path is learnt."""
        reader, estimate = self._reader, self.estimate
        needs_whole = self._first_retreat > TUNING.ringing_retreat and not estimate.is_rough
        needs_whole |= is_short_of_time(reader.rate) or not self.follows_duct
        if needs_whole or estimate.ideal or reader.position < self._review_at:
            return False
        self._review_seconds *= 2
        self._review_at = reader.position + self._review_seconds * reader.rate
        direct = self._structure.estimate.internal
        advantage = direct_advantage_db(reader.history(since), estimate.model, direct)
        return advantage > (-TUNING.no_duct_db if estimate.is_rough else TUNING.clear_advantage_db)

    def _publish(self, is_better: bool) -> None:
        structure = self._structure
        self.is_ignorant &= (
            self._steps_to_wait > 0 or structure.secondary.doubt > TUNING.usable_doubt
        )
        if not isinstance(structure, DirectStructure):
            self.estimate = self._with_caution(structure.estimate)
            return
        self._unrest = max(self._unrest, structure.unrest)
        # One step's evidence may be chance, unless it is overwhelming.
        grown = np.sqrt(max(0.0, structure.misfit**2 - _WAVERING * self._first_misfit**2))
        is_moving = structure.is_losing and structure.unrest > TUNING.contradicting_loss
        # Several drives are much alike, so the fit tells their paths apart less well.
        most = TUNING.contradicting_misfit * self.estimate.model.channels.speakers
        was_suspect, self._is_suspect = self._is_suspect, is_moving or grown > most
        is_contradicted = was_suspect and self._is_suspect
        is_contradicted |= grown > _OVERWHELMING * most
        if is_better or is_contradicted or self.estimate.ideal:
            staleness = np.sqrt(max(0.0, grown**2 - TUNING.harmless_misfit**2))
            unease = max(self._unrest, self.retreat**_LINGERING)
            doubt = max(staleness, TUNING.most_echo_doubt * unease)
            doubt = np.clip(doubt, TUNING.least_echo_doubt, TUNING.most_echo_doubt)
            self.estimate = replace(
                structure.estimate, echo_doubt=float(doubt), retreat=self.retreat
            )
        else:
            self.estimate = self._with_caution(self.estimate)

    def _with_caution(self, estimate: PlantEstimate) -> PlantEstimate:
        """The same object while nothing has changed, since a new one calls for a new solver."""
        caution = self.estimate.caution * (TUNING.emboldening if self._is_cancelling else 1)
        caution = 1.0 if self._has_paused else max(TUNING.least_caution, caution)
        is_same = caution == self.estimate.caution and estimate.learnt is self.estimate.learnt
        return self.estimate if is_same else replace(estimate, caution=caution)

    def _gain(self) -> float:
        """A geometric mean, to which echoes add nothing."""
        response = self._structure.secondary.response
        in_band = power(response)[in_probe_band(len(response), self._reader.rate)]
        return float(np.exp(np.log(in_band).mean()))


def _has_rung(reader: TickReader) -> bool:
    """Whether the duct grew quieter in the guard's last pause. A fan that starts does not."""
    ticks = reader.history(reader.position - round(_PAUSE_SECONDS * reader.rate))
    paused, span = np.flatnonzero(ticks.where(Flag.DUCKED)), round(_ALARM_SECONDS * reader.rate)
    paused = np.split(paused, np.flatnonzero(np.diff(paused) > 1) + 1)[-1]
    if not len(paused) or paused[0] < span:
        return True  # it rested for long, as it does after a blast
    alarm, after = (ticks[end - span : end].errors for end in (paused[0], paused[-1]))
    return total_power(alarm) > total_power(after)


def _teaches(fresh: Ticks, lately: Ticks) -> bool:
    """Not with silent speakers, with spoiled samples, or with a noise that has just stopped."""
    now, before = (total_power(each.errors - each.anti_noises) for each in (fresh, lately))
    return bool(fresh.controls.any() and now > _STOPPED * before and not fresh.flags & _SPOILED)


def _is_cancelling(ticks: Ticks) -> bool:
    return total_power(ticks.anti_noises) > TUNING.cancelling_ratio * total_power(ticks.errors)


def _has_noise(ticks: Ticks, rate: float) -> bool:
    """With the fan off there is nothing to learn from, and nothing to hide a probe."""
    if _is_cancelling(ticks):
        return True
    heard = Background(ticks, rate)
    # Turbulence is loud too, but each microphone has its own.
    is_shared = not len(ticks.references) or any(map(heard.shares_noise, heard.microphones))
    return is_shared and not heard.is_quiet
