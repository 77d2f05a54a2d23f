"""The FIR Youla-Kucera compensator."""

import numpy as np
from numpy.typing import ArrayLike

from rtanc.core.model import Model
from rtanc.core.types import Array
from rtanc.dag.adaptation import Adaptation
from rtanc.errors import InputError
from rtanc.kernel.adaptive import adaptive_config
from rtanc.kernel.native import NativeObject, as_doubles, lib, matrix_config, view


class Compensator(NativeObject):
    """``references`` is the model's count unless given. With 0, the control is feedback only.

    An ``internal`` model gives the part of the reverse path to take out, and the regressor's
    filter that goes with it. ``shape`` is that of the weights: speakers, inputs and taps.
    """

    def __init__(
        self,
        model: Model,
        adaptation: Adaptation,
        references: int | None = None,
        internal: Model | None = None,
    ) -> None:
        counts = model.channels
        self.references = counts.references if references is None else references
        self.errors, self.taps = counts.errors, adaptation.taps
        self.shape = counts.speakers, self.references or self.errors, self.taps
        if model.reverse and self.references not in (0, counts.references):
            raise InputError(
                f"The model has {counts.references} reference microphones, and the rig "
                f"{self.references}. List one --reference-channel for each row of the reverse path."
            )
        config = {
            "adaptation": adaptive_config(adaptation),
            "references": self.references,
            "speakers": counts.speakers,
            "errors": self.errors,
            "secondary": matrix_config(model.matrix("secondary")),
            "reverse": matrix_config((internal or model).matrix("reverse")),
        }
        if internal is None or internal is model:
            super().__init__("multichannel_compensator", config)
        else:
            regressor = matrix_config(internal.matrix("secondary"))
            super().__init__("partial_compensator", {"paths": config, "regressor": regressor})

    def process(self, reference: ArrayLike, error: ArrayLike) -> Array:
        """The control for given microphone signals: the paper's step, with no limit or guard.

        Signals are shaped (channels, time). A flat ``error`` gives a lone speaker's control flat.
        """
        references, errors = (as_doubles(np.atleast_2d(each).T) for each in (reference, error))
        count, speakers = len(errors), self.shape[0]
        if references.shape != (count, self.references) or errors.shape != (count, self.errors):
            raise ValueError("give a signal for each microphone, all of one length")
        controls = np.empty((count, speakers))
        lib.rtanc_compensator_process(
            self.pointer, view(references), view(errors), view(controls), count
        )
        return controls[:, 0] if np.ndim(error) == speakers == 1 else controls.T
