"""Spectral subtraction, given the true noise.

C. Kermorvant, "A comparison of noise reduction techniques for robust speech recognition",
IDIAP-RR 99-10, 1999, §2.1.
"""

from aurora_bench import System
from aurora_bench.stages import Cepstrum, Deltas, Log, MelBands, SpectralSubtraction, Spectrum

system = System(
    Spectrum(),
    SpectralSubtraction(oracle=True),
    MelBands(),
    Log(),
    Cepstrum(),
    Deltas(),
)
