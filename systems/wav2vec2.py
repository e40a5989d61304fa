"""wav2vec 2.0, trained on LibriSpeech and held to the protocol's vocabulary if that is small. Needs the extra `neural`.

A. Baevski, H. Zhou, A. Mohamed and M. Auli, "wav2vec 2.0: a framework for self-supervised learning of speech
representations", NeurIPS 2020.
"""

from aurora_bench import System
from aurora_bench.stages import Wav2vec2

system = System(recogniser=Wav2vec2("facebook/wav2vec2-base-960h"))
