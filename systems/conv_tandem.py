"""A convolutional network's state scores, decorrelated and normalised. Needs the extra `neural`.

The network learns from the protocol's training set alone: from copies of it that are made fluent, put into other voices
and channels, and overlaid with other training utterances or with noise made of random numbers. After H. Hermansky,
D. Ellis and S. Sharma, "Tandem connectionist feature extraction for conventional HMM systems", ICASSP 2000.
"""

from aurora_bench import System
from aurora_bench.stages import ConvTandem, Log, MeanVariance, MelBands, Spectrum

system = System(
    Spectrum(),
    MelBands(),
    Log(),
    ConvTandem(),
    MeanVariance(),
)
