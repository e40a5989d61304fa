"""Lin-log RASTA-PLP of order 8, with mean subtraction.

N. Kanedera, T. Arai, K. Okada and K. Asai, "Continuous speech recognition based on the contribution of
modulation spectrum", 2002, §2.3.
"""

from aurora_bench import System
from aurora_bench.stages import (
    BarkBands,
    Deltas,
    LinLog,
    LinLogInverse,
    MeanSubtraction,
    Plp,
    Rasta,
    Spectrum,
)

system = System(
    Spectrum(preemphasis=0),
    BarkBands(),
    LinLog(),
    Rasta(),
    LinLogInverse(),
    Plp(energy="model"),
    MeanSubtraction(),
    Deltas(),
)
