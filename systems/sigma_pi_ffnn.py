"""PEMO, sigma-pi cells and the feature-finding network, for single words.

M. Kleinschmidt, "Methods for capturing spectro-temporal modulations in automatic speech recognition", §2.1.
"""

from aurora_bench import System
from aurora_bench.stages import Ffnn, Pemo, PrimaryNormalisation

system = System(
    Pemo(),
    PrimaryNormalisation("none"),
    recogniser=Ffnn("sigma-pi"),
)
