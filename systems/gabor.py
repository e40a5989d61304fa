"""Selected Gabor receptive fields on log-mel bands, decorrelated, for the HMMs.

M. Kleinschmidt, "Methods for capturing spectro-temporal modulations in automatic speech recognition",
§2.3, §3.2 and §4.
"""

from aurora_bench import System
from aurora_bench.stages import GaborFields, Log, MeanVariance, MelBands, Pca, Spectrum

system = System(
    Spectrum(),
    MelBands(),
    Log(),
    GaborFields(lowest_rate=6),
    Pca(),
    MeanVariance(),
)
