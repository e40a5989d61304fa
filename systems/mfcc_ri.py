"""MFCC whose band trajectories are filtered by each modulation frequency's contribution.

N. Kanedera, T. Arai, K. Okada and K. Asai, "Continuous speech recognition based on the contribution of
modulation spectrum", 2002, §2.5.
"""

from aurora_bench import System
from aurora_bench.stages import (
    Cepstrum,
    ContributionFilter,
    Deltas,
    LinLog,
    MeanSubtraction,
    MelBands,
    Spectrum,
)

system = System(
    Spectrum(),
    MelBands(power=True),
    LinLog(),
    ContributionFilter(),
    Cepstrum(energy="c0"),
    MeanSubtraction(),
    Deltas(),
)
