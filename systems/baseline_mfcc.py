"""The Aurora-2 baseline: mel cepstra and log energy, with deltas and accelerations.

ETSI ES 201 108.
"""

from aurora_bench import System
from aurora_bench.stages import Cepstrum, Deltas, Log, MelBands, Spectrum

system = System(
    Spectrum(),
    MelBands(),
    Log(),
    Cepstrum(),
    Deltas(),
)
