"""Power-normalised cepstral coefficients.

C. Kim and R. M. Stern, "Power-normalized cepstral coefficients (PNCC) for robust speech recognition",
IEEE/ACM Trans. ASLP 24, 2016.
"""

from aurora_bench import System
from aurora_bench.stages import (
    Cepstrum,
    Deltas,
    GammatoneBands,
    MeanSubtraction,
    PowerNormalisation,
    Spectrum,
)

system = System(
    Spectrum(),
    GammatoneBands(),
    PowerNormalisation(),
    Cepstrum(energy="c0"),
    MeanSubtraction(energy=True),
    Deltas(),
)
