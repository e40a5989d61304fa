"""Spectral subtraction and cepstral mean subtraction, given the true noise.

C. Kermorvant, "A comparison of noise reduction techniques for robust speech recognition",
IDIAP-RR 99-10, 1999, §3.5.2.
"""

from aurora_bench import System
from aurora_bench.stages import (
    Cepstrum,
    Deltas,
    Log,
    MeanSubtraction,
    MelBands,
    SpectralSubtraction,
    Spectrum,
)

system = System(
    Spectrum(),
    SpectralSubtraction(oracle=True),
    MelBands(),
    Log(),
    Cepstrum(),
    MeanSubtraction(),
    Deltas(),
)
