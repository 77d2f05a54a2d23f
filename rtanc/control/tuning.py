"""The numbers that trade the controller's depth, speed and safety against each other.

Numerical guards, and facts about one method, stay beside the code that needs them.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Learning
    #: What each signal's lags span in the ARX fit: there and back in a duct of 8 m.
    arx_seconds: float = 0.0512
    #: Of all signals together. A fit costs the cube of this, so many channels get fewer lags.
    most_arx_unknowns: int = 768
    #: The least time that one step of learning takes in. A damper changes little in it.
    learning_seconds: float = 0.5
    #: Steps that the fit remembers in a duct that holds still.
    longest_memory: float = 60.0
    #: The past is forgotten until it adds no more than this share to the newest prediction error.
    tolerated_misfit: float = 0.1
    #: How long the direct reverse path lasts: the ringing of a speaker with a corner at 35 Hz.
    direct_path_seconds: float = 0.03
    #: Changes in power, as shares of a path, that are worth a new model in the engine.
    secondary_change: float = 1e-2
    reverse_change: float = 1e-3
    #: A whole model is corrected by no more than this share at once. Air never does more, and a
    #: dead microphone that was learnt would make a feedback loop howl.
    most_correction: float = 0.1

    #: The drive is cancelling a noise when its sound has this many times the power that is left.
    cancelling_ratio: float = 2.0
    #: No end of a duct changes the secondary path's mean level by this much. A lead or a knob did.
    impossible_gain_db: float = 6.0
    #: Nor does air move the direct path by this share of its power within a second or two.
    impossible_jump: float = 0.6
    #: A smaller jump is followed, unless it has made the guard pause.
    jump_after_pause: float = 0.1
    #: After a pause of the guard, no filter plays until this many steps have been learnt.
    steps_after_pause: int = 3

    # How much of the reverse path is taken out
    #: The direct path alone is chosen at the start if its filter would gain this much more.
    clear_advantage_db: float = 2.0
    #: If it would gain this much less, the rig is no duct, and a brief measurement will not do.
    no_duct_db: float = 6.0
    #: The whole model is given up when the signals show it to be wrong by the first share, or make
    #: the fit forget the second share of its past.
    contradicting_misfit: float = 0.1
    contradicting_loss: float = 0.5
    #: The filter's length where only the direct path is taken out. A longer one is less stable.
    direct_filter_seconds: float = 0.1024

    # The masked probe
    #: How far it lies under the residual when the plant is known, and when it is not. These make
    #: the duct 0.2 dB and 1 dB louder.
    calm_probe_db: float = 13.0
    urgent_probe_db: float = 6.0
    #: The secondary path's relative variance from which the probe begins to rise.
    calm_doubt: float = 0.01
    #: The same variance, under which the first filter may be played.
    usable_doubt: float = 0.1

    # The stability margin
    #: The loop gain that is aimed for, the most that a new filter may have, and the most that one
    #: in use may drift to. The loop rings at 1.
    target_loop_gain: float = 0.5
    most_loop_gain: float = 0.7
    unsafe_loop_gain: float = 0.85
    #: A whole model's stated errors seldom come in the worst phase. Each step that cancels
    #: multiplies their share by the first, down to the second, until the guard first pauses.
    emboldening: float = 0.85
    least_caution: float = 0.3
    #: How far a filter may leave the passive disc, as a share of its radius. Real ends absorb.
    passive_slack: float = 0.1
    #: The ideal filter is trusted where its relative error is under the first, and the noise has
    #: more than the second times the power of what cannot be predicted.
    trusted_error: float = 0.2
    trusted_snr: float = 5.0
    #: The model's echoes count with this share, since they seldom come back in the worst phase.
    known_echo_share: float = 0.6
    #: How far the echoes may be from the model's, as a share of the reverse path: in the duct that
    #: was measured, and in one whose ends are not known at all.
    least_echo_doubt: float = 0.05
    most_echo_doubt: float = 0.7
    #: A misfit that says nothing of the ends, since a little air or chance can make it.
    harmless_misfit: float = 0.2
    #: Other ends may put a resonance anywhere, with this share of the highest one's power.
    resonance_share: float = 0.12
    #: Seconds in which the doubt halves after the duct has moved.
    unrest_half_life: float = 2.0

    # Retreating. A first pause of the guard is a retreat of 1, which leaves the ends unknown.
    #: Each further pause multiplies the retreat by the first, up to the second.
    retreat_growth: float = 2.5
    most_retreat: float = 8.0
    #: Beyond this, which takes two pauses in about a minute, the duct is measured in full.
    ringing_retreat: float = 1.25
    #: Seconds in which it halves, so that a slammed door is forgiven.
    retreat_half_life: float = 60.0
    #: Beyond 1, each unit of retreat gives up this share of the ideal filter.
    retreat_step: float = 0.05
    #: A duct whose echoes may ring this many times over the direct sound's power is a retreat of 1.
    wary_resonance: float = 60.0


TUNING = Tuning()
