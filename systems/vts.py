"""Vector Taylor series compensation of the models for noise and channel, on each utterance.

J. Li, L. Deng, D. Yu, Y. Gong and A. Acero, "A unified framework of HMM adaptation with joint compensation
of additive and convolutive distortions", Computer Speech and Language 23, 2009.
"""

from aurora_bench import System
from aurora_bench.stages import Cepstrum, Deltas, Log, MelBands, Spectrum, Vts

system = System(
    Spectrum(),
    MelBands(),
    Log(),
    Cepstrum(energy="c0"),
    Deltas(),
    adaptation=Vts(),
)
