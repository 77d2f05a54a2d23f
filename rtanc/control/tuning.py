"""The numbers that trade the controller's depth, speed and safety against each other.

Numerical guards, and facts about one method, stay beside the code that needs them.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Learning
    #: Lags of each signal in the ARX fit. At 2500 Hz they span a round trip of 8 m.
    arx_lags: int = 128
    #: Of all signals together. A fit costs the cube of this, so many channels get fewer lags.
    most_arx_unknowns: int = 1024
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

    # The masked probe
    #: How far it lies under the residual when the plant is known, and when it is not. These make
    #: the duct 0.2 dB and 1 dB louder.
    calm_probe_db: float = 13.0
    urgent_probe_db: float = 6.0
    #: The secondary path's relative variance from which the probe begins to rise.
    calm_doubt: float = 0.01

    # The stability margin
    #: The loop gain that is aimed for, the most that a new filter may have, and the most that one
    #: in use may drift to. The loop rings at 1.
    target_loop_gain: float = 0.5
    most_loop_gain: float = 0.7
    unsafe_loop_gain: float = 0.85
    #: How far a filter may leave the passive disc, as a share of its radius. Real ends absorb.
    passive_slack: float = 0.1
    #: The ideal filter is trusted where its relative error is under the first, and the noise has
    #: more than the second times the power of what cannot be predicted.
    trusted_error: float = 0.2
    trusted_snr: float = 5.0
    #: What the ends may send back, over the reverse path's own size.
    echo_share: float = 0.7
    frag: float = 0.03
    kk: float = 0.6
    sk: float = 1.0
    un: float = 0.7
    least_share: float = 0.05
    kn: float = 0.99
    floor: float = 0.03
    early: float = 0.3
    evened: float = 0.1
    #: The filter's length where only the direct reverse path is taken out. More is less stable.
    direct_filter_seconds: float = 0.0512


TUNING = Tuning()
