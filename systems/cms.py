"""Cepstral mean subtraction.

C. Kermorvant, "A comparison of noise reduction techniques for robust speech recognition",
IDIAP-RR 99-10, 1999, §2.2.
"""

from aurora_bench import System
from aurora_bench.stages import Cepstrum, Deltas, Log, MeanSubtraction, MelBands, Spectrum

system = System(
    Spectrum(),
    MelBands(),
    Log(),
    Cepstrum(),
    MeanSubtraction(),
    Deltas(),
)
