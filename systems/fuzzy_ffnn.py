"""PEMO, fuzzy logic units and the feature-finding network, for single words.

M. Kleinschmidt, "Methods for capturing spectro-temporal modulations in automatic speech recognition", §2.2.
"""

from aurora_bench import System
from aurora_bench.stages import Ffnn, Pemo, PrimaryNormalisation

system = System(
    Pemo(),
    PrimaryNormalisation("logistic"),
    recogniser=Ffnn("fuzzy"),
)
