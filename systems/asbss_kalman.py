"""Adaptive sub-band spectral subtraction, re-estimated by a Kalman filter.

M. Fujimoto and Y. Ariki, "Noisy speech recognition based on noise reduction and acoustic model adaptation:
an evaluation on the AURORA2 tasks", §3 and §4.
"""

from aurora_bench import System
from aurora_bench.stages import Asbss, Cepstrum, Deltas, Kalman, Log, MelBands, Spectrum

system = System(
    Spectrum(),
    Asbss(),
    Kalman(),
    MelBands(),
    Log(),
    Cepstrum(),
    Deltas(),
)
