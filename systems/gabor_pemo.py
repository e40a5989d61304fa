"""The PEMO auditory model and selected Gabor receptive fields, decorrelated, for the HMMs.

M. Kleinschmidt, "Methods for capturing spectro-temporal modulations in automatic speech recognition",
§2.3 and §4.
"""

from aurora_bench import System
from aurora_bench.stages import GaborFields, MeanVariance, Pca, Pemo

system = System(
    Pemo(),
    GaborFields(lowest_rate=6),
    Pca(),
    MeanVariance(),
)
