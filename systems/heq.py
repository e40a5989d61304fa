"""Histogram equalisation of every feature to a normal distribution.

A. de la Torre and others, "Histogram equalization of speech representation for robust speech recognition",
IEEE Trans. SAP 13, 2005.
"""

from aurora_bench import System
from aurora_bench.stages import Cepstrum, Deltas, HistogramEqualiser, Log, MelBands, Spectrum

system = System(
    Spectrum(),
    MelBands(),
    Log(),
    Cepstrum(energy="c0"),
    Deltas(),
    HistogramEqualiser(),
)
