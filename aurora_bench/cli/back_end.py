"""The HMM back ends on their own, in place of HERest and HVite: train, decode, align."""

import logging
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from aurora_bench.cli import options as o
from aurora_bench.cli.output import progress, say
from aurora_bench.errors import InputError, require

if TYPE_CHECKING:
    from aurora_bench.backends.gaussian.word_hmms import Hmm

logger = logging.getLogger(__name__)

Scp = Annotated[Path, Option(metavar="FILE", help="A list of HTK parameter files.")]
Text = Annotated[Path, Option(metavar="FILE", help="Their transcripts.")]
ModelPath = Annotated[Path, Option(metavar="MODEL.mmf", help="From `train`, or from HTK.")]
LanguageModel = Annotated[Path | None, Option(metavar="FILE.arpa", help="A bigram, for dictation.")]
DeltaWindow = Annotated[int, Option(min=1, max=50, help="For deltas that the files lack.")]
AccelerationWindow = Annotated[int, Option(min=1, max=50, help="Likewise.")]


app = Typer()


def _transcripts_of(names: Collection[str], scp: Path, text: Path, encoding: str | None) -> dict[str, tuple[str, ...]]:
    """The words of each utterance that `scp` lists, in its order."""
    from aurora_bench.formats.transcripts import read_transcripts

    transcripts = read_transcripts(text, encoding)
    missing = [name for name in names if name not in transcripts]
    if missing:
        raise InputError(f"{text}: has no transcript for {missing[0]!r}, which is in {scp}")
    unused = [name for name in transcripts if name not in names]
    if unused:
        logger.warning("%s: %d transcripts have no file in %s, such as %r", text, len(unused), scp, unused[0])
    return {name: transcripts[name] for name in names}


def _hmm_settings(settings: list[str] | None) -> "Hmm":
    from aurora_bench.backends.gaussian.word_hmms import Hmm
    from aurora_bench.plugins.overrides import parse_settings, resolve_all, with_texts

    texts = parse_settings([] if settings is None else settings)
    targets = resolve_all(texts, {"hmm": Hmm()})
    hmm = with_texts(Hmm(), {target.field: texts[key] for key, target in targets.items()})
    require(hmm.penalty is None, "the penalty is not part of a model: give it to decode, as --penalty")
    require(hmm.lm_weight is None, "the weight is not part of a model: give it to decode, as --lm-weight")
    return hmm


@app.command()
def train(
    scp: Scp,
    text: Text,
    out: Annotated[Path, Option(metavar="MODEL.mmf")],
    backend: o.Backend = None,
    lexicon: Annotated[Path | None, Option(metavar="FILE", help="For triphones of words other than digits.")] = None,
    language_model: LanguageModel = None,
    settings: o.Settings = None,
    jobs: o.Jobs = None,
    encoding: o.Encoding = None,
) -> None:
    """Train whole-word HMMs by the Aurora-2 recipe, or triphones."""
    from aurora_bench.backends import registry
    from aurora_bench.backends.gaussian.mmf import format_model
    from aurora_bench.backends.gaussian.word_hmms import WordHmms
    from aurora_bench.data.language_model import read_bigram
    from aurora_bench.exchange.feature_files import train_on_files
    from aurora_bench.formats.files import check_writable, write_file
    from aurora_bench.formats.htk import read_list
    from aurora_bench.formats.lexicon import DIGIT_LEXICON, read_lexicon
    from aurora_bench.hmm.model import Model
    from aurora_bench.runtime.pool import Pool

    back_end = registry.chosen(backend)(_hmm_settings(settings))
    require(isinstance(back_end, WordHmms), f"train writes Gaussians, and the {back_end.name} back end has none")
    listed = read_list(scp, encoding)
    transcripts = _transcripts_of(listed, scp, text, encoding)
    vocabulary = {word for words in transcripts.values() for word in words}
    bigram = None
    pronunciations = DIGIT_LEXICON
    if lexicon:
        pronunciations = read_lexicon(lexicon, encoding, vocabulary=None if language_model else vocabulary)
    if language_model:
        require("lexicon" in back_end.from_protocol, "word models train without --language-model: give it to decode")
        bigram = read_bigram(language_model, pronunciations, encoding)
    check_writable(out.parent)
    files = list(listed.values())
    with Pool(jobs, progress=progress) as pool:
        trained = train_on_files(files, list(transcripts.values()), back_end, pronunciations, pool, bigram)
    model = Model.from_arrays(trained.arrays)
    write_file(out, format_model(model, files[0].header().kind))
    say(f"{out}: {len(model.words)} words, log likelihood {trained.log_likelihood:.3f} a frame in the last pass")


@app.command()
def decode(
    model: ModelPath,
    scp: Scp,
    out: Annotated[Path, Option(metavar="HYP", help="Lines of 'id word word'.")],
    mlf: Annotated[Path | None, Option(metavar="FILE", help="Also write the words with times as an MLF.")] = None,
    labels: Annotated[Path | None, Option(metavar="DIR", help="Also write them as one .lab file each.")] = None,
    penalty: Annotated[
        float | None,
        Option(help="Log likelihood added for each word, as HVite's -p. By default 0, but below 0 for triphones."),
    ] = None,
    language_model: LanguageModel = None,
    lm_weight: Annotated[float | None, Option(min=1e-6, max=1e9, help="As HVite's -s; 12 for 39 values.")] = None,
    delta_window: DeltaWindow = 3,
    acceleration_window: AccelerationWindow = 2,
    jobs: o.Jobs = None,
    encoding: o.Encoding = None,
) -> None:
    """Recognise strings of the model's words."""
    from aurora_bench.backends.gaussian.mmf import read_mmf
    from aurora_bench.exchange.feature_files import Windows, decode_files, graph_for
    from aurora_bench.formats.files import write_file
    from aurora_bench.formats.htk import read_list
    from aurora_bench.formats.labels import format_labels, format_mlf
    from aurora_bench.formats.transcripts import format_transcripts
    from aurora_bench.runtime.pool import Pool

    model_file = read_mmf(model)
    require(penalty is None or abs(penalty) <= 1e9, "--penalty must be between -1e9 and 1e9")
    require(language_model or lm_weight is None, "--lm-weight needs --language-model")
    graph = graph_for(model_file.model, penalty, language_model, lm_weight, encoding)
    files = read_list(scp, encoding)
    with Pool(jobs, progress=progress) as pool:
        paths = decode_files(model_file, files, graph, Windows(delta_window, acceleration_window), pool)

    segments = paths.segments()
    words = {name: [word for _, _, word in timed_words] for name, timed_words in segments.items()}
    write_file(out, format_transcripts(words))
    if mlf:
        write_file(mlf, format_mlf(segments, paths.period))
    if labels:
        for name, timed_words in segments.items():
            write_file(labels / f"{name}.lab", format_labels(timed_words, paths.period))
    say(f"{out}: {len(segments)} utterances")


@app.command()
def align(
    model: ModelPath,
    scp: Scp,
    text: Text,
    out: Annotated[Path, Option(metavar="OUT.mlf", help="The words with their times.")],
    states: Annotated[Path | None, Option(metavar="FILE", help="Also write each frame's state, as 'id 7 7 8'.")] = None,
    delta_window: DeltaWindow = 3,
    acceleration_window: AccelerationWindow = 2,
    jobs: o.Jobs = None,
    encoding: o.Encoding = None,
) -> None:
    """Find the times of words that are known: forced alignment."""
    from aurora_bench.backends.gaussian.mmf import read_mmf
    from aurora_bench.exchange.feature_files import Windows, align_files, spelt_as_in
    from aurora_bench.formats.files import check_writable, write_file
    from aurora_bench.formats.htk import read_list
    from aurora_bench.formats.labels import format_mlf
    from aurora_bench.formats.transcripts import format_transcripts
    from aurora_bench.runtime.pool import Pool

    model_file = read_mmf(model)
    files = read_list(scp, encoding)
    transcripts = spelt_as_in(model_file.model, _transcripts_of(files, scp, text, encoding), text)
    check_writable(out.parent)
    with Pool(jobs, progress=progress) as pool:
        paths = align_files(model_file, files, transcripts, Windows(delta_window, acceleration_window), pool)

    write_file(out, format_mlf(paths.segments(), paths.period))
    if states:
        numbers = {name: list(map(str, path.states.tolist())) for name, path in paths.hypotheses.items()}
        write_file(states, format_transcripts(numbers))
    say(f"{out}: aligned {len(paths.hypotheses)} of {len(files)} utterances")
