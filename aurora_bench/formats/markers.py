"""Markers: what transcribers and recognisers write for sounds that are no words, such as `[noise]` and `<unk>`."""

import re

SILENCES = frozenset({"sil", "sp", "<s>", "</s>", "<sil>"})

# Round brackets and asterisks also hold spoken words, so only these names make a marker of them, in any inflection.
_SOUNDS = (
    "alarm applaud applause background bang bark beep bell blow boo breath breathe burp buzz chant chatter cheer "
    "chime chirp chuckle clang clank clap clatter click clink cough crack crackle crash creak crosstalk crunch cry "
    "ding drip echo exhale explosion footstep foreign gasp giggle groan growl grunt gulp gunfire gunshot hesitation "
    "hiccup hiss honk horn howl hum inaudible indiscernible indistinct inhale jingle knock laugh laughter meow moan "
    "mumble murmur music mutter noise overlap pant pause rattle revving ring roar rumble rustle scoff scream screech "
    "shout shuffle sigh sil silence sing siren slam smack sneeze sniff sniffle snore snort sob sound splash "
    "squeak squeal static stutter tap throat thud thump thunder tick typing unclear unintelligible unk wail whimper "
    "whir whirr whisper whistle whoosh yawn yell"
)


def _inflections(name: str) -> list[str]:
    stems = (name, name.removesuffix("e"), name + name[-1])
    return [name, name + "s", name + "es", name.removesuffix("y") + "ies", *(stem + "ing" for stem in stems)]


_SOUND_WORDS = frozenset(word for name in _SOUNDS.split() for word in _inflections(name))
_MOST_WORDS = 5  # in the name of a sound
_PICTURES = r"\u2600-\u266c\u2670-\u27bf\U0001f300-\U0001faff"  # such as notes and emoji, but not ♭ and ♯
_FORMS = (
    r"\[[^\[\]]{1,60}\]",
    r"<{1,2}[^<>\s][^<>]{0,59}>{1,2}",
    r"\{[^{}/]{1,60}\}",  # with a slash, braces hold sclite's alternatives
    r"[【〔［〈⟨＜｛][^】〕］〉⟩＞｝]{1,60}[】〕］〉⟩＞｝]",
    r"\+\+\w{1,60}\+\+",
    r"(?<![^\s(])%[^\W\d]{2,60}",  # %HESITATION
    r">>+",  # a change of speaker, in captions
    rf"[{_PICTURES}][{_PICTURES}\u200d\ufe0f]*",
)
_ASIDE = r"[(（][^()（）\d]{1,60}[)）]|(?<![\w*])\*[^*\s\d][^*\d]{0,59}\*(?![\w*])"
_MARKER_OR_ASIDE = re.compile(f"{'|'.join(_FORMS)}|(?P<aside>{_ASIDE})")
_FIRST_CHARACTER = re.compile(rf"[\[<{{【〔［〈⟨＜｛+%>(（*{_PICTURES}]")


def _names_a_sound(aside: str) -> bool:
    """As in `(laughter)`, `(door slams)` and `*clears throat*`, whose first or last word is that of a sound."""
    words = re.findall(r"[^\W_]+", aside.lower())
    if not 0 < len(words) <= _MOST_WORDS:
        return False
    return words[0] in _SOUND_WORDS or words[-1] in _SOUND_WORDS or "%" in aside


def may_have_markers(text: str) -> bool:
    """A quick test, which most texts fail. It also covers asides."""
    return _FIRST_CHARACTER.search(text) is not None


def find_markers(text: str, start: int = 0, end: int | None = None) -> list[re.Match[str]]:
    """The markers in the text, or in the stretch of it from `start` to `end`."""
    markers = []
    for match in _MARKER_OR_ASIDE.finditer(text, start, len(text) if end is None else end):
        if not match["aside"] or _names_a_sound(match[0]):
            markers.append(match)
        else:
            markers += find_markers(text, match.start() + 1, match.end() - 1)
    return markers


def find_asides(text: str) -> list[re.Match[str]]:
    """What else stands in round brackets or between asterisks. It may be spoken words, or some other sound."""
    return [match for match in _MARKER_OR_ASIDE.finditer(text) if match["aside"] and not _names_a_sound(match[0])]


def split_at(matches: list[re.Match[str]], text: str) -> list[str]:
    """The stretches of the text before, between and after the matches."""
    starts = [0, *(match.end() for match in matches)]
    ends = [*(match.start() for match in matches), len(text)]
    return [text[start:end] for start, end in zip(starts, ends, strict=True)]


def without_markers(text: str) -> str:
    return " ".join(split_at(find_markers(text), text)) if may_have_markers(text) else text


def is_marker(word: str) -> bool:
    return may_have_markers(word) and [marker[0] for marker in find_markers(word)] == [word]
