"""RNNoise (Valin 2018), a small recurrent network that works at 48 kHz."""

import numpy as np
from pyrnnoise import rnnoise

from aurora_bench import expects

learnt_from = "outside data"


@expects(rate=48000)
def enhance(signal: np.ndarray, rate: int) -> np.ndarray:
    # It takes whole frames, and its output is late.
    padding = 3 * rnnoise.FRAME_SIZE - len(signal) % rnnoise.FRAME_SIZE
    padded = np.pad(signal, (0, padding))
    frames = np.clip(padded, -32768, 32767).astype(np.int16).reshape(-1, rnnoise.FRAME_SIZE)
    state = rnnoise.create()  # a new one, or the last utterance would carry over
    try:
        return np.concatenate([rnnoise.process_mono_frame(state, frame)[0] for frame in frames])
    finally:
        rnnoise.destroy(state)
