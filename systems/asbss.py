"""Adaptive sub-band spectral subtraction.

M. Fujimoto and Y. Ariki, "Noisy speech recognition based on noise reduction and acoustic model adaptation:
an evaluation on the AURORA2 tasks", §3.
"""

from aurora_bench import System
from aurora_bench.stages import Asbss, Cepstrum, Deltas, Log, MelBands, Spectrum

system = System(
    Spectrum(),
    Asbss(),
    MelBands(),
    Log(),
    Cepstrum(),
    Deltas(),
)
