"""Time-aligned words as HTK label files and master label files."""

from collections.abc import Mapping, Sequence

from htk_io.alignment import SimpleAlignmentIo

from aurora_bench.formats.htk_strings import quote

Segment = tuple[int, int, str]  # first frame, end frame, word


def format_labels(segments: Sequence[Segment], period: float) -> str:
    """Lines of `start end word`, in units of 100 ns; `period` is the frame period in seconds."""
    alignment = [(start, end, word if word.isalpha() else quote(word), None) for start, end, word in segments]
    return "".join(line + "\n" for line in SimpleAlignmentIo(period).writeLines(alignment))


def format_mlf(utterances: Mapping[str, Sequence[Segment]], period: float) -> str:
    """One entry for each utterance, under the pattern `*/id.rec`."""
    text = ["#!MLF!#\n"]
    for name, segments in utterances.items():
        pattern = quote(f"*/{name}.rec")
        text.append(f"{pattern}\n{format_labels(segments, period)}.\n")
    return "".join(text)
