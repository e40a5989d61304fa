"""The ETSI Advanced Front End, with frame dropping.

ETSI ES 202 050, version 1.1.3, at 8 kHz and without quantisation.
"""

from aurora_bench import System
from aurora_bench.stages import AfeServer, AfeTerminal, DropFrames

system = System(
    AfeTerminal(flush=False),
    AfeServer(),
    DropFrames(),
)
