"""PLP with the 5 and 7.5 Hz components of a cosine transform along time.

N. Kanedera, H. Hermansky, T. Arai and T. Funada, "On properties of the modulation spectrum for robust
automatic speech recognition", 1997, §3.5.
"""

from aurora_bench import System
from aurora_bench.stages import BarkBands, ModulationDft, Plp, Spectrum

system = System(
    Spectrum(preemphasis=0),
    BarkBands(),
    Plp(),
    ModulationDft(medium=(2, 3), part="dct"),
)
