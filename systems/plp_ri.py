"""PLP whose band trajectories are filtered by each modulation frequency's contribution.

N. Kanedera, T. Arai, K. Okada and K. Asai, "Continuous speech recognition based on the contribution of
modulation spectrum", 2002, §2.5.
"""

from aurora_bench import System
from aurora_bench.stages import (
    BarkBands,
    ContributionFilter,
    Deltas,
    LinLog,
    LinLogInverse,
    MeanSubtraction,
    Plp,
    Spectrum,
)

system = System(
    Spectrum(preemphasis=0),
    BarkBands(),
    LinLog(),
    ContributionFilter(),
    LinLogInverse(),
    Plp(energy="model"),
    MeanSubtraction(),
    Deltas(),
)
