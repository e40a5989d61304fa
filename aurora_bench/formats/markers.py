"""Markers: what transcribers and recognisers write for sounds that are no words, such as `[noise]` and `<unk>`."""

import re

SILENCES = frozenset({"sil", "sp", "<s>", "</s>", "<sil>"})

# Round brackets also hold spoken words, so only these names make a marker of them.
_SOUNDS = (
    "applause|beep|breath|breathing|cough|coughing|coughs|crosstalk|inaudible|laugh|laughing|laughs|laughter|"
    "music|noise|sigh|sighs|sil|silence|unintelligible|unk"
)
MARKER = re.compile(
    rf"\[[^\[\]]{{1,60}}\]|<[^<>\s][^<>]{{0,59}}>|\+\+\w{{1,60}}\+\+|\((?:\w{{1,20}}[ _-])?(?:{_SOUNDS})\)",
    re.IGNORECASE,
)


def is_marker(word: str) -> bool:
    return MARKER.fullmatch(word) is not None
