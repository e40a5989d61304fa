"""Spectral subtraction and cepstral mean subtraction.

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
    SpectralSubtraction(),
    MelBands(),
    Log(),
    Cepstrum(),
    MeanSubtraction(),
    Deltas(),
)
