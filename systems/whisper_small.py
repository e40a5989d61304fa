"""OpenAI's Whisper small, held to the protocol's vocabulary if that is small. Needs the extra `neural`.

A. Radford and others, "Robust speech recognition via large-scale weak supervision", ICML 2023.
"""

from aurora_bench import System
from aurora_bench.stages import Whisper

system = System(recogniser=Whisper("openai/whisper-small"))
