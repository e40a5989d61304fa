"""The 2-D cepstrum in its best form for connected speech: of mel cepstra, and normalised.

After N. Kanedera, H. Hermansky, T. Arai and T. Funada, "On properties of the modulation spectrum for robust
automatic speech recognition", 1997, §3.5.
"""

from aurora_bench import System
from aurora_bench.stages import Cepstrum, Log, MeanVariance, MelBands, ModulationDft, Spectrum

system = System(
    Spectrum(),
    MelBands(),
    Log(),
    Cepstrum(energy="c0"),
    ModulationDft(medium=(2, 3)),
    MeanVariance(),
)
