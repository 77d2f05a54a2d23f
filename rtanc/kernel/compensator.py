"""The FIR Youla-Kucera compensator."""

import numpy as np
from numpy.typing import ArrayLike

from rtanc.core.adaptation import Adaptation
from rtanc.core.model import Model
from rtanc.core.types import Array
from rtanc.kernel.adaptive import adaptive_config
from rtanc.kernel.native import NativeObject, as_doubles, lib, path_config, view


class Compensator(NativeObject):
    def __init__(self, model: Model, adaptation: Adaptation) -> None:
        config = {
            "adaptation": adaptive_config(adaptation),
            "secondary": path_config(model.secondary),
            "reverse": path_config(model.reverse),
        }
        super().__init__("compensator", config)
        self.taps = adaptation.taps

    def process(self, reference: ArrayLike, error: ArrayLike) -> Array:
        """The control for given microphone signals: the paper's step, with no limit or guard."""
        reference, error = as_doubles(reference), as_doubles(error)
        if reference.ndim != 1 or reference.shape != error.shape:
            raise ValueError("reference and error must be signals of one length")
        control = np.empty(len(reference))
        lib.rtanc_compensator_process(
            self.pointer, view(reference), view(error), view(control), len(control)
        )
        return control
