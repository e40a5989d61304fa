"""Convolutional networks score the HMMs' states, for digits and for sentences. Needs the extra `neural`.

They learn from the protocol's training set alone: from copies of it that are made fluent, put into other voices, and
given made-up noise, rooms and channels. After H. Bourlard and N. Morgan, "Connectionist speech recognition: a hybrid
approach", 1994.
"""

from aurora_bench import System
from aurora_bench.stages import ConvHybrid, Log, MelBands, Spectrum

system = System(
    Spectrum(),
    MelBands(bands=32),
    Log(),
    recogniser=ConvHybrid(),
)
