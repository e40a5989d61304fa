"""Two streams: selected Gabor receptive fields beside mel cepstra.

M. Kleinschmidt, "Methods for capturing spectro-temporal modulations in automatic speech recognition",
§2.3 and §4.
"""

from aurora_bench import System
from aurora_bench.stages import Branch, Cepstrum, Deltas, GaborFields, Log, MeanVariance, MelBands, Merge, Pca, Spectrum

system = System(
    Spectrum(),
    MelBands(),
    Log(),
    Branch((Cepstrum(energy="c0"), Deltas())),
    GaborFields(lowest_rate=6),
    Pca(),
    Merge(),
    MeanVariance(),
)
