"""Model sets as HTK master macro files in text form.

Any set of the Aurora-2 form is read, however many Gaussians its states have; see `hmm.model`.
"""

import re
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.formats.files import file_size, read_start
from aurora_bench.formats.htk import BASE_KINDS
from aurora_bench.formats.text import read_text
from aurora_bench.formats.transcripts import quote, unquote
from aurora_bench.hmm.model import SIL_STATES, SP_STATE, Mixtures, Model

_TOKEN = re.compile(r'"(?:[^"\\\n]|\\.)*"|<[^<>\s]*>|~\w|[^\s<>"]+|\S')
_State = list[tuple[float, Array, Array]]  # weight, mean, variance
_SIL_ARCS = np.array([[1, 1, 1, 0], [0, 1, 1, 0], [1, 0, 1, 1]], bool)


@dataclass
class _Hmm:
    states: list[_State]
    transitions: Array


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = _TOKEN.finditer(text)
        self.position = 0
        self.ahead = ""
        self.take()
        self.states: dict[str, _State] = {}
        self.variances: dict[str, Array] = {}
        self.transitions: dict[str, Array] = {}
        self.kind: str | None = None
        self.hmms: dict[str, _Hmm] = {}

    def take(self) -> str:
        token, match = self.ahead, next(self.tokens, None)
        self.ahead = "" if match is None else match[0].upper() if match[0][0] == "<" else match[0]
        self.position = match.start() if match else len(self.text)
        return token

    def accept(self, token: str) -> bool:
        return self.ahead == token and bool(self.take())

    def expect(self, token: str) -> None:
        require(self.accept(token), f"expected {token}, found {self.ahead[:30] or 'the end of the file'}")

    def number(self) -> float:
        try:
            value = float(self.ahead)
        except ValueError:
            value = np.nan
        require(abs(value) < 1e30, f"expected a number, found {self.ahead[:30] or 'the end of the file'}")
        self.take()
        return value

    def count(self, tag: str, limit: int) -> int:
        self.expect(tag)
        value = self.number()
        require(value == int(value) and 0 < value <= limit, f"{tag} {value:g} is outside the limit of 1 to {limit}")
        return int(value)

    def vector(self, tag: str) -> Array:
        return np.array([self.number() for _ in range(self.count(tag, limits.FEATURE_DIMENSIONS))])

    def macro(self, known: Container[str]) -> str:
        name = unquote(self.take())
        require(name in known, f"the macro {name!r} is not defined")
        return name

    def options(self) -> None:
        while self.ahead and self.ahead[0] != "~" and self.ahead not in ("<NUMSTATES>", "<STATE>"):
            require(self.ahead not in ("<FULLC>", "<LLTC>", "<XFORMC>"), "only diagonal covariances are supported")
            if self.ahead[1:-1].split("_")[0] in BASE_KINDS:
                self.kind = self.ahead[1:-1]
            self.take()

    def state(self) -> _State:
        if self.accept("~s"):
            return self.states[self.macro(self.states)]
        declared = self.count("<NUMMIXES>", limits.MIXTURES) if self.ahead == "<NUMMIXES>" else 1
        state: _State = []
        while not state or self.ahead == "<MIXTURE>":
            weight = 1.0
            if self.ahead == "<MIXTURE>":
                self.count("<MIXTURE>", declared)
                weight = self.number()
            mean = self.vector("<MEAN>")
            variance = self.variances[self.macro(self.variances)] if self.accept("~v") else self.vector("<VARIANCE>")
            require(len(mean) == len(variance), "a mean and its variance differ in size")
            require(variance.min() > 1e-20 and np.abs(mean).max() < 1e15, "a mean or variance is out of range")
            require(0 <= weight <= 1.001 and len(state) < declared, "a mixture weight or number is out of range")
            if self.accept("<GCONST>"):
                self.number()
            state.append((weight, mean, variance))
        return state

    def matrix(self) -> Array:
        if self.accept("~t"):
            return self.transitions[self.macro(self.transitions)]
        size = self.count("<TRANSP>", 200)
        matrix = np.array([self.number() for _ in range(size * size)]).reshape(size, size)
        valid = matrix.min() >= 0 and np.allclose(matrix[:-1].sum(axis=1), 1, atol=0.01)
        require(valid, "a row of transition probabilities does not add up to 1")
        return np.minimum(matrix, 1)

    def hmm(self) -> _Hmm:
        self.expect("<BEGINHMM>")
        self.options()
        size = self.count("<NUMSTATES>", 200)
        self.options()
        states = []
        for index in range(2, size):
            require(self.count("<STATE>", size) == index, "the states are out of order")
            states.append(self.state())
        transitions = self.matrix()
        require(len(transitions) == size, "the transition matrix does not fit the number of states")
        self.expect("<ENDHMM>")
        return _Hmm(states, transitions)

    def parse(self) -> None:
        while self.ahead:
            require(self.ahead in ("~o", "~v", "~s", "~t", "~h"), f"expected a macro, found {self.ahead[:30]}")
            kind = self.take()
            if kind == "~o":
                self.options()
                continue
            name = unquote(self.take())
            if kind == "~v":
                self.variances[name] = self.vector("<VARIANCE>")
            elif kind == "~s":
                self.states[name] = self.state()
            elif kind == "~t":
                self.transitions[name] = self.matrix()
            else:
                require(name not in self.hmms, f"the model {name!r} is repeated")
                self.hmms[name] = self.hmm()


def _mixtures(states: list[_State], size: int) -> Mixtures:
    """States with fewer Gaussians than the rest are filled up with weightless ones."""
    require(all(len(mean) == size for state in states for _, mean, _ in state), "the vectors differ in size")
    most = max(map(len, states))
    full = [state + [(0.0, *state[0][1:])] * (most - len(state)) for state in states]
    return Mixtures(*(np.array([[gaussian[part] for gaussian in state] for state in full]) for part in range(3)))


def _model(parser: _Parser) -> Model:
    words = dict(parser.hmms)
    sil, sp = words.pop("sil", None), words.pop("sp", None)
    if sil is None or len(sil.states) != SIL_STATES or not words:
        raise InputError("needs word models and a three-state model named sil")
    require(len(words) <= limits.VOCABULARY, f"over the limit of {limits.VOCABULARY} words")
    sil_transitions = sil.transitions[1:-1, 1:]
    valid = sil.transitions[0, 1] > 0.99 and not sil_transitions[~_SIL_ARCS].any()
    require(valid, "sil has transitions that the Aurora-2 form lacks")
    for name, hmm in words.items():
        require(len(hmm.states) > 1, f"the model {name!r} must have two or more states")
        skips = np.triu(hmm.transitions, 2).any() or np.tril(hmm.transitions, -1).any()
        require(not skips, f"the model {name!r} is not left-to-right without skips")
    size = len(sil.states[0][0][1])
    if sp is not None:
        require(len(sp.states) == 1, "sp must have one state")
        own, middle = (_mixtures([state], size) for state in (sp.states[0], sil.states[SP_STATE]))
        require(np.array_equal(own.means, middle.means), "sp must be tied to the middle state of sil")
    floor = parser.variances.get("varFloor1", np.zeros(size))
    require(len(floor) == size, "the vectors differ in size")
    states = [state for hmm in words.values() for state in hmm.states]
    stay = np.concatenate([np.diagonal(hmm.transitions)[1:-1] for hmm in words.values()])
    seen: dict[tuple[int, float], int] = {}
    twins = [seen.setdefault((id(state), stay[position]), position) for position, state in enumerate(states)]
    distinct = list(seen.values())
    return Model(
        tuple(words),
        _mixtures([states[position] for position in distinct], size),
        _mixtures(sil.states, size),
        stay[distinct],
        sil_transitions,
        float(sp.transitions[1, 1]) if sp else 0.5,
        float(sp.transitions[0, 2]) if sp else 1.0,
        floor,
        chain_lengths=np.array([len(hmm.states) for hmm in words.values()]),
        tying=np.searchsorted(distinct, twins),
    )


def read_model(path: Path) -> Model:
    return read_model_and_kind(path)[0]


def read_model_and_kind(path: Path) -> tuple[Model, str | None]:
    """The kind is that of the features which the model is for, such as MFCC_E_D_A, if the file names one."""
    if file_size(path) and re.search(rb"^~[a-z].*?:[\x00-\x1f]", read_start(path, 200), re.DOTALL):
        raise InputError(f"{path}: a binary MMF. Save it as text: run HHEd on it with an empty script, without -B")
    parser = _Parser(read_text(path))
    try:
        parser.parse()
    except InputError as error:
        line = parser.text.count("\n", 0, parser.position) + 1
        raise InputError(f"{path}, line {line}: {error}") from None
    try:
        return _model(parser), parser.kind
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _row(values: Array) -> str:
    return "".join(f" {value:.8e}" for value in values) + "\n"


def _format_state(mixtures: Mixtures, state: int) -> str:
    weights, size = mixtures.weights[state], mixtures.means.shape[2]
    text = f"<NUMMIXES> {len(weights)}\n"
    for index, (mean, variance) in enumerate(zip(mixtures.means[state], mixtures.variances[state], strict=True)):
        text += f"<MIXTURE> {index + 1} {weights[index]:.8e}\n<MEAN> {size}\n{_row(mean)}"
        text += f"<VARIANCE> {size}\n{_row(variance)}<GCONST> {np.log(2 * np.pi * variance).sum():.8e}\n"
    return text


def _format_hmm(name: str, states: list[str], rows: Array, skip: float = 0) -> str:
    size = len(states) + 2
    matrix = np.zeros((size, size))
    matrix[0, [1, -1]] = 1 - skip, skip
    matrix[1:-1, 1:] = rows
    body = "".join(f"<STATE> {index}\n{state}" for index, state in enumerate(states, 2))
    transitions = "".join(map(_row, matrix))
    return f"~h {quote(name)}\n<BEGINHMM>\n<NUMSTATES> {size}\n{body}<TRANSP> {size}\n{transitions}<ENDHMM>\n"


def format_model(model: Model, kind: str = "USER") -> str:
    """Text that HVite and HERest read. `kind` is the parameter kind of the feature files."""
    size, shared = model.dimensions, '~s "silst"\n'
    parts = [
        f"~o\n<STREAMINFO> 1 {size}\n<VECSIZE> {size}<NULLD><{kind}><DIAGC>\n",
        f'~v "varFloor1"\n<VARIANCE> {size}\n{_row(model.variance_floor)}',
        shared + _format_state(model.silence, SP_STATE),
    ]
    tied = np.bincount(model.rows) > 1
    parts += [f'~s "state{row}"\n{_format_state(model.speech, row)}' for row in np.flatnonzero(tied).tolist()]
    for word, chain in zip(model.words, model.chains, strict=True):
        stay, length = model.stay[chain][:, None], len(chain)
        rows = stay * np.eye(length, length + 1) + (1 - stay) * np.eye(length, length + 1, 1)
        states = [f'~s "state{row}"\n' if tied[row] else _format_state(model.speech, row) for row in chain.tolist()]
        parts.append(_format_hmm(word, states, rows))
    sil = [_format_state(model.silence, 0), shared, _format_state(model.silence, 2)]
    parts.append(_format_hmm("sil", sil, model.sil_transitions))
    parts.append(_format_hmm("sp", [shared], np.array([[model.sp_stay, 1 - model.sp_stay]]), model.sp_skip))
    return "".join(parts)
