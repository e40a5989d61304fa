"""A fixed bank of 41 spectro-temporal Gabor filters, normalised for each utterance.

M. R. Schädler, B. T. Meyer and B. Kollmeier, "Spectro-temporal modulation subspace-spanning filter bank
features for robust automatic speech recognition", JASA 131, 2012.
"""

from aurora_bench import System
from aurora_bench.stages import GaborBank, Log, MeanVariance, MelBands, Spectrum

system = System(
    Spectrum(preemphasis=0),
    MelBands(),
    Log(),
    GaborBank(),
    MeanVariance(),
)
