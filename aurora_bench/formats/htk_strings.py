"""Strings as HTK writes them: in optional quotes, with backslash escapes, and octal codes for bytes beyond ASCII."""

import re

from aurora_bench.errors import InputError

NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")

_QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')(?=\s|$)""")
_BARE = re.compile(r"(?:\\.|\S)+")
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")


def is_quoted(field: str) -> bool:
    return _QUOTED.fullmatch(field) is not None


def first_field(line: str) -> tuple[str, str]:
    """The first field as it is written, and the rest of the line. A quote that is not closed is a plain character."""
    match = _QUOTED.match(line) or _BARE.match(line)
    if match is None:
        return "", line.strip()
    return match[0], line[match.end() :].strip()


def _escaped_byte(escape: re.Match[bytes]) -> bytes:
    if len(escape[1]) == 3:
        return bytes([int(escape[1], 8)])
    return escape[1]


def _bytes_of(field: str, encoding: str) -> bytes:
    if is_quoted(field):
        field = field[1:-1]
    return _ESCAPE.sub(_escaped_byte, field.encode(encoding))


def unquote(field: str) -> str:
    """The text that a field stands for. Bytes that are not UTF-8 become replacement characters."""
    return _bytes_of(field, "utf-8").decode(errors="replace")


def read_name(field: str, place: str, encoding: str | None = None) -> str:
    """The word or id that a field stands for, with underscores for its spaces. `place` is for messages.

    Octal codes are bytes of UTF-8 or, failing that, of `encoding`.
    """
    if field.isalnum():
        return field
    for candidate in ("utf-8", encoding or "utf-8"):
        try:
            text = _bytes_of(field, candidate).decode(candidate)
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"{place}: unknown encoding {candidate!r}") from None
        name = "_".join(text.split())
        if re.search(r"[\x00-\x1f]", name):
            raise InputError(f"{place}: {field} holds a control character")
        return name
    raise InputError(
        f"{place}: the octal codes in {field} are not valid {encoding or 'UTF-8'}. "
        "Name their encoding (see docs/formats.md)"
    )


def quote(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'
