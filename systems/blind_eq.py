"""Blind equalisation of the cepstrum, frame by frame.

C. Kermorvant, "A comparison of noise reduction techniques for robust speech recognition",
IDIAP-RR 99-10, 1999, §2.3.
"""

from aurora_bench import System
from aurora_bench.stages import BlindEqualiser, Cepstrum, Deltas, Log, MelBands, Spectrum

system = System(
    Spectrum(),
    MelBands(),
    Log(),
    Cepstrum(),
    BlindEqualiser(),
    Deltas(),
)
