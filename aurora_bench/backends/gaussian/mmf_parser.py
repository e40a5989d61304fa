"""The syntax of HTK's master macro files (MMFs), in text form.

Nothing is skipped. Whatever could change a likelihood is either read as HTK reads it, or refused.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.formats.htk import BASE_KINDS
from aurora_bench.formats.htk_strings import unquote

T = TypeVar("T")

_TOKEN = re.compile(r'"(?:[^"\\\n]|\\.)*"|<[^<>\s]*>|~\w|[^\s<>"]+|\S')
_MOST_STATES = 200
_ROUNDING = 0.002  # by how much probabilities may miss a sum of 1
_GCONST_ROUNDING = 0.02
_LEAST_WEIGHT = 0.99e-5  # HTK does not score a Gaussian whose weight is below 1e-5

# HVite does not use a model of durations, whichever kind is declared.
_OPTIONS_WITHOUT_EFFECT = ("<DIAGC>", "<NULLD>", "<POISSOND>", "<GAMMAD>", "<RELD>", "<GEND>")

_UNSUPPORTED = {
    "a transform of the features is not supported. Apply it to the feature files, and remove it here": (
        "<INPUTXFORM>",
        "~j",
    ),
    "transforms of the Gaussians are not supported": ("<PARENTXFORM>", "<PROJSIZE>", "~a", "~x"),
    "only diagonal covariances are supported": ("<FULLC>", "<LLTC>", "<XFORMC>", "<INVDIAGC>", "<INVCOVAR>", "~i"),
    "streams and their weights are not supported": ("<STREAM>", "<SWEIGHTS>", "~w"),
    "durations are not supported": ("<DURATION>", "~d"),
    "only states, variances and transitions can be tied": ("<TMIX>", "~m", "~u"),
}
_REASONS = {token: reason for reason, tokens in _UNSUPPORTED.items() for token in tokens}


class Gaussian(NamedTuple):
    weight: float
    mean: Array
    variance: Array


State = list[Gaussian]


@dataclass
class Definition:
    """One HMM. Its transition matrix also has a row and a column for the entry state and for the exit state."""

    states: list[State]
    transitions: Array


@dataclass
class Macros:
    """What a file defines, by name. A tied state is one object, wherever it is used."""

    hmms: dict[str, Definition] = field(default_factory=dict)
    states: dict[str, State] = field(default_factory=dict)
    variances: dict[str, Array] = field(default_factory=dict)
    transitions: dict[str, Array] = field(default_factory=dict)
    kind: str | None = None  # of the features, such as MFCC_E_D_A
    dimensions: int | None = None


def gconst(variance: Array) -> float:
    """HTK's name for the part of −2 × a Gaussian's log density that does not depend on the frame."""
    return float(np.log(2 * np.pi * variance).sum())


class _Tokens:
    """A text, read one token at a time. `ahead` is the next token, with tags in capitals, and is empty at the end."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.matches = _TOKEN.finditer(text)
        self.position = 0
        self.ahead = ""
        self.take()

    @property
    def line(self) -> int:
        return self.text.count("\n", 0, self.position) + 1

    def take(self) -> str:
        token = self.ahead
        match = next(self.matches, None)
        if match is None:
            self.ahead = ""
            self.position = len(self.text)
        else:
            self.ahead = match[0].upper() if match[0].startswith("<") else match[0]
            self.position = match.start()
        return token

    def unexpected(self, wanted: str) -> InputError:
        if self.ahead in _REASONS:
            return InputError(f"{self.ahead}: {_REASONS[self.ahead]}")
        if not self.ahead:
            return InputError(f"expected {wanted}, found the end of the file")
        return InputError(f"expected {wanted}, found {self.ahead[:30]}")

    def accept(self, token: str) -> bool:
        """Take the token if it comes next, and say whether it did."""
        if self.ahead != token:
            return False
        self.take()
        return True

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected(token)

    def number(self) -> float:
        try:
            value = float(self.ahead)
        except ValueError:
            value = np.nan
        if not abs(value) < 1e30:
            raise self.unexpected("a number")
        self.take()
        return value

    def count(self, tag: str, limit: int) -> int:
        """The whole number that follows the tag."""
        self.expect(tag)
        value = self.number()
        require(value == int(value) and 0 < value <= limit, f"{tag} {value:g} is outside the limit of 1 to {limit}")
        return int(value)

    def name(self) -> str:
        if not self.ahead or self.ahead.startswith(("<", "~")):
            raise self.unexpected("a name")
        return unquote(self.take())


class _MmfParser:
    """Each method reads one kind of thing, from the next token on."""

    def __init__(self, tokens: _Tokens) -> None:
        self.tokens = tokens
        self.macros = Macros()

    def macro(self) -> None:
        tokens = self.tokens
        macros = self.macros
        if tokens.accept("~o"):
            self.options()
        elif tokens.accept("~v"):
            name = self.new_name(macros.variances)
            macros.variances[name] = self.vector("<VARIANCE>")
        elif tokens.accept("~s"):
            name = self.new_name(macros.states)
            macros.states[name] = self.state()
        elif tokens.accept("~t"):
            name = self.new_name(macros.transitions)
            macros.transitions[name] = self.transitions()
        elif tokens.accept("~h"):
            name = self.new_name(macros.hmms)
            macros.hmms[name] = self.hmm()
        else:
            raise tokens.unexpected("a macro")

    def new_name(self, defined: Mapping[str, object]) -> str:
        name = self.tokens.name()
        require(name not in defined, f"the definition of {name!r} is repeated")
        return name

    def look_up(self, defined: Mapping[str, T]) -> T:
        name = self.tokens.name()
        require(name in defined, f"the macro {name!r} is not defined")
        return defined[name]

    def options(self) -> None:
        """Stops before the first token that is no harmless option."""
        tokens = self.tokens
        while True:
            if tokens.ahead in _OPTIONS_WITHOUT_EFFECT:
                tokens.take()
            elif tokens.accept("<HMMSETID>"):
                tokens.name()
            elif tokens.accept("<STREAMINFO>"):
                require(tokens.number() == 1, "<STREAMINFO>: only one stream is supported")
                self.agree_on_dimensions(tokens.number())
            elif tokens.accept("<VECSIZE>"):
                self.agree_on_dimensions(tokens.number())
            elif tokens.ahead.startswith("<") and tokens.ahead[1:-1].split("_")[0] in BASE_KINDS:
                self.agree_on_kind(tokens.take()[1:-1])
            else:
                return

    def agree_on_dimensions(self, size: float) -> None:
        if self.macros.dimensions is None:
            self.macros.dimensions = int(size)
        require(size == self.macros.dimensions, f"the vectors differ in size: {self.macros.dimensions} and {size:g}")

    def agree_on_kind(self, kind: str) -> None:
        if self.macros.kind is None:
            self.macros.kind = kind
        same = set(kind.split("_")) == set(self.macros.kind.split("_"))
        require(same, f"the models are for two kinds of features, {self.macros.kind} and {kind}")

    def vector(self, tag: str) -> Array:
        size = self.tokens.count(tag, limits.FEATURE_DIMENSIONS)
        self.agree_on_dimensions(size)
        return np.array([self.tokens.number() for _ in range(size)])

    def gaussian(self, weight: float) -> Gaussian:
        tokens = self.tokens
        require(0 <= weight <= 1.001, "a mixture weight is out of range")
        mean = self.vector("<MEAN>")
        variance = self.look_up(self.macros.variances) if tokens.accept("~v") else self.vector("<VARIANCE>")
        require(variance.min() > 1e-20 and np.abs(mean).max() < 1e15, "a mean or variance is out of range")
        if tokens.accept("<GCONST>"):  # HTK would use it in place of the one that follows from the variances
            fits = abs(tokens.number() - gconst(variance)) <= _GCONST_ROUNDING
            require(fits, "a <GCONST> does not fit its variances. Remove the <GCONST> lines to have them computed")
        if weight < _LEAST_WEIGHT:
            weight = 0.0
        return Gaussian(weight, mean, variance)

    def state(self) -> State:
        tokens = self.tokens
        if tokens.accept("~s"):
            return self.look_up(self.macros.states)
        declared = 1
        if tokens.ahead == "<NUMMIXES>":
            declared = tokens.count("<NUMMIXES>", limits.MIXTURES)
        if tokens.ahead != "<MIXTURE>":
            return [self.gaussian(1.0)]
        gaussians: dict[int, Gaussian] = {}
        while tokens.ahead == "<MIXTURE>":
            number = tokens.count("<MIXTURE>", declared)
            require(number not in gaussians, f"<MIXTURE> {number} is repeated")
            gaussians[number] = self.gaussian(tokens.number())
        total_weight = sum(gaussian.weight for gaussian in gaussians.values())
        require(abs(total_weight - 1) <= 0.01, "a state's mixture weights do not add up to 1")
        return list(gaussians.values())

    def transitions(self) -> Array:
        tokens = self.tokens
        if tokens.accept("~t"):
            return self.look_up(self.macros.transitions)
        size = tokens.count("<TRANSP>", _MOST_STATES)
        matrix = np.array([tokens.number() for _ in range(size * size)]).reshape(size, size)
        adds_up = np.allclose(matrix[:-1].sum(axis=1), 1, atol=_ROUNDING)
        require(adds_up and matrix.min() >= 0, "a row of transition probabilities does not add up to 1")
        require(not matrix[:, 0].any(), "a transition leads into the entry state")
        return np.minimum(matrix, 1)

    def hmm(self) -> Definition:
        tokens = self.tokens
        tokens.expect("<BEGINHMM>")
        self.options()
        size = tokens.count("<NUMSTATES>", _MOST_STATES)
        self.options()
        states = []
        for number in range(2, size):
            require(tokens.count("<STATE>", size) == number, "the states are out of order")
            states.append(self.state())
        transitions = self.transitions()
        require(len(transitions) == size, "the transition matrix does not fit the number of states")
        tokens.expect("<ENDHMM>")
        return Definition(states, transitions)


def parse(text: str, source: object) -> Macros:
    """The macros of an MMF. An error names the `source` and the line."""
    tokens = _Tokens(text)
    parser = _MmfParser(tokens)
    try:
        while tokens.ahead:
            parser.macro()
    except InputError as error:
        raise InputError(f"{source}, line {tokens.line}: {error}") from None
    return parser.macros
