"""PLP of order 8 and log energy, with deltas and accelerations.

N. Kanedera, H. Hermansky, T. Arai and T. Funada, "On properties of the modulation spectrum for robust
automatic speech recognition", 1997, table 4.
"""

from aurora_bench import System
from aurora_bench.stages import BarkBands, Deltas, Plp, Spectrum

system = System(
    Spectrum(preemphasis=0),
    BarkBands(),
    Plp(),
    Deltas(),
)
