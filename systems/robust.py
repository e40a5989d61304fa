"""A small network's state scores beside denoised root cepstra, normalised and smoothed.

The network learns from the protocol's training set alone: from copies of it with changed tempo and vocal tract
length, overlaid with other training utterances. After H. Hermansky, D. Ellis and S. Sharma, "Tandem connectionist
feature extraction for conventional HMM systems", ICASSP 2000.
"""

from aurora_bench import System
from aurora_bench.stages import Arma, Log, MeanVariance, MelBands, Spectrum, Tandem

system = System(
    Spectrum(),
    MelBands(),
    Log(),
    Tandem(),
    MeanVariance(),
    Arma(order=1),
)
