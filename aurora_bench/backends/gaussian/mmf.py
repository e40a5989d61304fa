"""Models to and from HTK's master macro files (MMFs), in text form.

Any set of the Aurora-2 form is read, however many Gaussians its states have; see `hmm.topology`.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.gaussian.mmf_parser import Definition, Macros, State, gconst, parse
from aurora_bench.errors import InputError, require
from aurora_bench.formats.files import file_size, read_start
from aurora_bench.formats.htk_strings import quote
from aurora_bench.formats.text import read_text
from aurora_bench.hmm.model import Mixtures, Model
from aurora_bench.hmm.topology import SIL_STATES, SP_STATE

# The transitions that sil may have. The first row and column are its entry state, and the last its exit state.
_SIL_ARCS = np.array(
    [
        [0, 1, 0, 0, 0],
        [0, 1, 1, 1, 0],
        [0, 0, 1, 1, 0],
        [0, 1, 0, 1, 1],
        [0, 0, 0, 0, 1],
    ],
    bool,
)
_SHARED_SILENCE = '~s "silst"\n'


class ModelFile(NamedTuple):
    model: Model
    kind: str | None  # of the features that the model is for, such as MFCC_E_D_A, if the file names one


class _SpeechStates(NamedTuple):
    """The words' states, with each tied one listed once."""

    states: list[State]
    stay: Array  # (states,) self-loop probabilities
    tying: Array  # (positions,) the state at each position of the words' chains


def read_mmf(path: Path) -> ModelFile:
    if file_size(path) and re.search(rb"^~[a-z].*?:[\x00-\x1f]", read_start(path, 200), re.DOTALL):
        raise InputError(f"{path}: a binary MMF. Save it as text: run HHEd on it with an empty script, without -B")
    macros = parse(read_text(path), path)
    try:
        return ModelFile(_model(macros), macros.kind)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _model(macros: Macros) -> Model:
    words = dict(macros.hmms)
    sil = words.pop("sil", None)
    sp = words.pop("sp", None)
    if sil is None or len(sil.states) != SIL_STATES or not words:
        raise InputError("needs word models and a three-state model named sil")
    require(not sil.transitions[~_SIL_ARCS].any(), "sil has transitions that the Aurora-2 form lacks")
    for name, word in words.items():
        _check_word(name, word)

    sp_stay = 0.5
    sp_skip = 1.0
    if sp is not None:
        _check_sp(sp, sil)
        sp_stay = float(sp.transitions[1, 1])
        sp_skip = float(sp.transitions[0, 2])

    speech = _speech_states(words.values())
    silence = _mixtures(sil.states)
    return Model(
        words=tuple(words),
        speech=_mixtures(speech.states),
        silence=silence,
        stay=speech.stay,
        sil_transitions=sil.transitions[1:-1, 1:],
        sp_stay=sp_stay,
        sp_skip=sp_skip,
        variance_floor=macros.variances.get("varFloor1", np.zeros(silence.means.shape[2])),
        chain_lengths=np.array([len(word.states) for word in words.values()]),
        tying=speech.tying,
    )


def _check_word(name: str, word: Definition) -> None:
    require(len(word.states) > 1, f"the model {name!r} must have two or more states")
    skips = np.triu(word.transitions, 2).any()
    goes_back = np.tril(word.transitions, -1).any()
    require(not skips and not goes_back, f"the model {name!r} is not left-to-right without skips")


def _check_sp(sp: Definition, sil: Definition) -> None:
    require(len(sp.states) == 1, "sp must have one state")
    pair = _mixtures([sp.states[0], sil.states[SP_STATE]])
    tied = all(np.array_equal(values[0], values[1]) for values in (pair.weights, pair.means, pair.variances))
    require(tied, "sp must be tied to the middle state of sil")


def _speech_states(words: Iterable[Definition]) -> _SpeechStates:
    """Two positions share a state if they have the same macro and the same self-loop."""
    rows: dict[tuple[int, float], int] = {}
    states: list[State] = []
    stay = []
    tying = []
    for word in words:
        self_loops = np.diagonal(word.transitions)[1:-1]
        for state, self_loop in zip(word.states, self_loops, strict=True):
            identity = (id(state), self_loop)
            if identity not in rows:
                rows[identity] = len(states)
                states.append(state)
                stay.append(self_loop)
            tying.append(rows[identity])
    return _SpeechStates(states, np.array(stay), np.array(tying))


def _mixtures(states: Sequence[State]) -> Mixtures:
    """States with fewer Gaussians than the rest are filled up with weightless ones."""
    most = max(len(state) for state in states)
    filled = []
    for state in states:
        weightless = state[0]._replace(weight=0.0)
        filled.append(state + [weightless] * (most - len(state)))
    return Mixtures(
        np.array([[gaussian.weight for gaussian in state] for state in filled]),
        np.array([[gaussian.mean for gaussian in state] for state in filled]),
        np.array([[gaussian.variance for gaussian in state] for state in filled]),
    )


def format_model(model: Model, kind: str = "USER") -> str:
    """Text that HVite and HERest read. `kind` is the parameter kind of the feature files."""
    size = model.dimensions
    macros = [
        f"~o\n<STREAMINFO> 1 {size}\n<VECSIZE> {size}<NULLD><{kind}><DIAGC>\n",
        f'~v "varFloor1"\n<VARIANCE> {size}\n{_format_row(model.variance_floor)}',
        _SHARED_SILENCE + _format_state(model.silence, SP_STATE),
    ]

    state_texts = []  # what stands for each speech state in a word: its Gaussians, or the name of its macro
    for row, uses in enumerate(np.bincount(model.rows)):
        gaussians = _format_state(model.speech, row)
        if uses > 1:
            macro_name = f'~s "state{row}"\n'
            macros.append(macro_name + gaussians)
            state_texts.append(macro_name)
        else:
            state_texts.append(gaussians)

    for word, chain in zip(model.words, model.chains, strict=True):
        macros.append(_format_hmm(word, [state_texts[row] for row in chain], _left_to_right(model.stay[chain])))
    sil_states = [_format_state(model.silence, 0), _SHARED_SILENCE, _format_state(model.silence, 2)]
    macros.append(_format_hmm("sil", sil_states, model.sil_transitions))
    macros.append(_format_hmm("sp", [_SHARED_SILENCE], _left_to_right(np.array([model.sp_stay])), model.sp_skip))
    return "".join(macros)


def _left_to_right(stay: Array) -> Array:
    """The (states, states + 1) transitions of a chain with these self-loops. The last column leads out of it."""
    states = np.arange(len(stay))
    transitions = np.zeros((len(stay), len(stay) + 1))
    transitions[states, states] = stay
    transitions[states, states + 1] = 1 - stay
    return transitions


def _format_row(values: Array) -> str:
    return "".join(f" {value:.8e}" for value in values) + "\n"


def _format_state(mixtures: Mixtures, state: int) -> str:
    _, components, size = mixtures.means.shape
    text = f"<NUMMIXES> {components}\n"
    for component in range(components):
        variance = mixtures.variances[state, component]
        text += f"<MIXTURE> {component + 1} {mixtures.weights[state, component]:.8e}\n"
        text += f"<MEAN> {size}\n{_format_row(mixtures.means[state, component])}"
        text += f"<VARIANCE> {size}\n{_format_row(variance)}"
        text += f"<GCONST> {gconst(variance):.8e}\n"
    return text


def _format_hmm(name: str, states: Sequence[str], transitions: Array, skip: float = 0) -> str:
    size = len(states) + 2  # with HTK's entry and exit states
    matrix = np.zeros((size, size))
    matrix[0, 1] = 1 - skip
    matrix[0, -1] = skip
    matrix[1:-1, 1:] = transitions
    state_text = "".join(f"<STATE> {number}\n{state}" for number, state in enumerate(states, 2))
    matrix_text = "".join(_format_row(row) for row in matrix)
    return f"~h {quote(name)}\n<BEGINHMM>\n<NUMSTATES> {size}\n{state_text}<TRANSP> {size}\n{matrix_text}<ENDHMM>\n"
