"""ASBSS, a floor below each utterance's loudest band, and MLLR."""

from dataclasses import dataclass

import numpy as np

from aurora_bench import Stage, System
from aurora_bench.stages import Asbss, Cepstrum, Deltas, Log, MelBands, Mllr, Spectrum

learnt_from = "training set"


@dataclass(frozen=True)
class Floor(Stage):
    depth: float = 40.0  # dB

    def transform(self, values: np.ndarray) -> np.ndarray:
        return values + values.max() * 10 ** (-self.depth / 20)


system = System(Spectrum(), Asbss(beta=0.1), MelBands(), Floor(), Log(), Cepstrum(), Deltas(), adaptation=Mllr())
