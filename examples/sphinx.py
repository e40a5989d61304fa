"""PocketSphinx with its own English model and a digit grammar."""

from functools import cache

import numpy as np
from pocketsphinx import Decoder
from scipy.signal import resample_poly

GRAMMAR = """#JSGF V1.0;
grammar digits;
public <digits> = (zero | oh | one | two | three | four | five | six | seven | eight | nine)+;
"""


@cache
def decoder() -> Decoder:
    sphinx = Decoder(lm=None, samprate=16000, bestpath=False, loglevel="FATAL")
    sphinx.add_jsgf_string("digits", GRAMMAR)
    sphinx.activate_search("digits")
    return sphinx


def transcribe(signal: np.ndarray, rate: int) -> list[str]:
    wideband = np.clip(resample_poly(signal, 16000, rate), -32768, 32767)
    sphinx = decoder()
    sphinx.reinit_feat()  # or its noise estimate would carry over from the last utterance
    sphinx.start_utt()
    sphinx.process_raw(wideband.astype(np.int16).tobytes(), full_utt=True)
    sphinx.end_utt()
    hypothesis = sphinx.hyp()
    if hypothesis is None:
        return []
    return hypothesis.hypstr.split()
