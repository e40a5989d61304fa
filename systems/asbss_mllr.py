"""Adaptive sub-band spectral subtraction, then unsupervised MLLR.

M. Fujimoto and Y. Ariki, "Noisy speech recognition based on noise reduction and acoustic model adaptation:
an evaluation on the AURORA2 tasks", method (1).
"""

from aurora_bench import System
from aurora_bench.stages import Asbss, Cepstrum, Deltas, Log, MelBands, Mllr, Spectrum

system = System(
    Spectrum(),
    Asbss(),
    MelBands(),
    Log(),
    Cepstrum(),
    Deltas(),
    adaptation=Mllr(),
)
