"""Runs as a script: speaks the requests on standard input with eSpeak NG's library.

eSpeak keeps hidden state between calls, so output is repeatable only for the same requests in a new
process. Input is JSON; output is, for each request, a 4-byte length and that many bytes of 16-bit samples.
"""

import ctypes
import json
import signal
import sys
from typing import Any

# From eSpeak NG's speak_lib.h.
_SYNCHRONOUS = 2
_DONT_EXIT = 0x8000
_UTF8 = 1
_SPEED = 1
_VOLUME = 2
_PITCH = 3
_RANGE = 4


def main() -> None:
    # A KeyboardInterrupt inside the callback would be dropped, and a piece of the speech with it.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    job = json.load(sys.stdin)
    library = ctypes.CDLL(job["library"])
    # The data folder is given as the working directory, because eSpeak cuts long paths short.
    if library.espeak_Initialize(_SYNCHRONOUS, 2000, b".", _DONT_EXIT) != job["rate"]:
        sys.exit("eSpeak NG did not start")
    library.espeak_ng_SetRandSeed(ctypes.c_long(1))
    pieces: list[bytes] = []

    def collect(samples: Any, count: int, events: Any) -> int:
        if samples:
            pieces.append(ctypes.string_at(samples, 2 * count))
        return 0

    callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(collect)
    library.espeak_SetSynthCallback(callback)
    for voice, text, speed, pitch, spread in job["requests"]:
        if library.espeak_SetVoiceByName(voice.encode()):
            sys.exit(f"eSpeak NG has no voice {voice}")
        for parameter, value in ((_SPEED, speed), (_VOLUME, 50), (_PITCH, pitch), (_RANGE, spread)):
            library.espeak_SetParameter(parameter, value, 0)
        pieces.clear()
        library.espeak_Synth(text.encode(), ctypes.c_size_t(len(text) + 1), 0, 1, 0, _UTF8, None, None)
        audio = b"".join(pieces)
        sys.stdout.buffer.write(len(audio).to_bytes(4, "big") + audio)


if __name__ == "__main__":
    main()
