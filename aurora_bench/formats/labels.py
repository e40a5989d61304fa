"""Time-aligned words as HTK label files and master label files."""

from collections.abc import Mapping, Sequence

from htk_io.alignment import SimpleAlignmentIo

from aurora_bench.formats.transcripts import quote

Segment = tuple[int, int, str]  # first frame, end frame, word


def format_labels(segments: Sequence[Segment], period: float) -> str:
    """Lines of `start end word`, in units of 100 ns; `period` is the frame period in seconds."""
    alignment = [(start, end, word if word.isalpha() else quote(word), None) for start, end, word in segments]
    return "".join(line + "\n" for line in SimpleAlignmentIo(period).writeLines(alignment))


def format_mlf(utterances: Mapping[str, Sequence[Segment]], period: float) -> str:
    entries = (f'"*/{name}.rec"\n{format_labels(segments, period)}.\n' for name, segments in utterances.items())
    return "#!MLF!#\n" + "".join(entries)
