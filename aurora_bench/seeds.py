r"""Random seeds and data ids, from one stated encoding of values.

Published results depend on every byte of it, so it must never change. A value is written as text, in UTF-8:

    nothing, truth    None, True, False
    whole number      its decimal digits: 5, -5
    other number      the fewest digits that read back as the same 64-bit float: 5.0, 0.25, 1e-05, 1e+16
    text              in single quotes, or in double quotes if it holds a single quote and no double one
    tuple             (), (a,), (a, b); a named tuple loses its names
    list              [], [a], [a, b]

In text, a backslash and the enclosing quote get a backslash before them. Tab, line feed and carriage return are
\t, \n and \r. Other characters that Unicode classes as "Other" or "Separator", but for the space, are written by
their number, as \xhh, \uhhhh or \Uhhhhhhhh. All the rest, in any script, stand as they are.

NumPy's scalars are written as the plain values are. 5 and 5.0 differ, as do a tuple and a list.
"""

import hashlib
from collections.abc import Iterable

import numpy as np

_ESCAPES = {"\\": r"\\", "\t": r"\t", "\n": r"\n", "\r": r"\r"}


def _encode_character(character: str, quote: str) -> str:
    if character == quote:
        return "\\" + quote
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isprintable():
        return character
    number = ord(character)
    if number < 0x100:
        return rf"\x{number:02x}"
    if number < 0x10000:
        return rf"\u{number:04x}"
    return rf"\U{number:08x}"


def _encode_text(text: str) -> str:
    quote = '"' if "'" in text and '"' not in text else "'"
    needs_escapes = quote in text or "\\" in text or not text.isprintable()
    if needs_escapes:
        text = "".join(_encode_character(character, quote) for character in text)
    return quote + text + quote


def encode(value: object) -> str:
    """The value as the module's docstring states. Any other type is refused, since its spelling could change.

    >>> encode(("café", np.float64(5), [None, 5]))
    "('café', 5.0, [None, 5])"
    """
    if isinstance(value, str):
        return _encode_text(value)
    if isinstance(value, tuple):
        items = ", ".join(map(encode, value))
        return f"({items},)" if len(value) == 1 else f"({items})"
    if isinstance(value, list):
        items = ", ".join(map(encode, value))
        return f"[{items}]"
    if value is None:
        return "None"
    if isinstance(value, bool | np.bool_):
        return "True" if value else "False"
    if isinstance(value, int | np.integer):
        return str(int(value))
    if isinstance(value, float | np.floating):
        return str(float(value))
    raise TypeError(f"a value of type {type(value).__name__} cannot be part of a seed or an id")


def _sha256(values: tuple[object, ...]) -> bytes:
    return hashlib.sha256(encode(values).encode()).digest()


def stable_digest(*values: object) -> str:
    """32 hexadecimal digits for ids and fingerprints: the start of the SHA-256 of the values, encoded as a tuple."""
    return _sha256(values)[:16].hex()


def seeded(*values: object) -> np.random.Generator:
    """A generator that depends on `values` alone, so that no draw depends on the order of work.

    Its seed is their `stable_digest`, read as a number.
    """
    return np.random.default_rng(int(stable_digest(*values), 16))


def shuffled(names: Iterable[str], *seed: object) -> list[str]:
    """The names in an order that depends on nothing but them and the seed: that of the SHA-256 of (name, *seed)."""
    return sorted(names, key=lambda name: _sha256((name, *seed)))
