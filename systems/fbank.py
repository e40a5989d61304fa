"""Log-mel bands less their mean over the utterance: what neural acoustic models usually get.

It is made for `--backend neural`. Neighbouring bands are strongly correlated, which diagonal Gaussians cannot model.
"""

from aurora_bench import System
from aurora_bench.stages import Log, MeanSubtraction, MelBands, Spectrum

system = System(
    Spectrum(),
    MelBands(bands=40, power=True),
    Log(),
    MeanSubtraction(energy=True),
)
