"""Mean and variance normalisation, then ARMA smoothing.

C.-P. Chen and J. Bilmes, "MVA processing of speech features", IEEE Trans. ASLP 15, 2007.
"""

from aurora_bench import System
from aurora_bench.stages import Arma, Cepstrum, Deltas, Log, MeanVariance, MelBands, Spectrum

system = System(
    Spectrum(),
    MelBands(),
    Log(),
    Cepstrum(energy="c0"),
    Deltas(),
    MeanVariance(),
    Arma(),
)
