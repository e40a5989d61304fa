"""Adaptive sub-band spectral subtraction, a Kalman filter and unsupervised MLLR.

M. Fujimoto and Y. Ariki, "Noisy speech recognition based on noise reduction and acoustic model adaptation:
an evaluation on the AURORA2 tasks", method (2).
"""

from aurora_bench import System
from aurora_bench.stages import Asbss, Cepstrum, Deltas, Kalman, Log, MelBands, Mllr, Spectrum

system = System(
    Spectrum(),
    Asbss(),
    Kalman(),
    MelBands(),
    Log(),
    Cepstrum(),
    Deltas(),
    adaptation=Mllr(),
)
