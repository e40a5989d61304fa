"""The recogniser on its own, in place of HERest and HVite: train, decode."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from aurora_bench.cli import options as o
from aurora_bench.cli.output import progress, say
from aurora_bench.errors import InputError, require

logger = logging.getLogger(__name__)

Scp = Annotated[Path, Option(metavar="FILE", help="A list of HTK parameter files.")]


def train(
    scp: Scp,
    text: Annotated[Path, Option(metavar="FILE", help="Their transcripts.")],
    out: Annotated[Path, Option(metavar="MODEL.mmf")],
    backend: o.Backend = None,
    lexicon: Annotated[Path | None, Option(metavar="FILE", help="For triphones of words other than digits.")] = None,
    settings: o.Settings = None,
    jobs: o.Jobs = None,
    encoding: o.Encoding = None,
) -> None:
    """Train whole-word HMMs by the Aurora-2 recipe, or triphones."""
    from aurora_bench.backends import registry
    from aurora_bench.backends.mmf import format_model
    from aurora_bench.backends.word_hmms import Hmm
    from aurora_bench.engine.feature_files import train_on_files
    from aurora_bench.formats.files import check_writable, write_file
    from aurora_bench.formats.htk import read_list
    from aurora_bench.formats.lexicon import DIGIT_LEXICON, read_lexicon
    from aurora_bench.formats.transcripts import read_transcripts
    from aurora_bench.hmm.model import Model
    from aurora_bench.plugins.overrides import parse_settings, resolve, with_texts
    from aurora_bench.runtime.pool import Pool

    hmm = with_texts(Hmm(), {resolve(k, {"hmm": Hmm()})[1]: text for k, text in parse_settings(settings or []).items()})
    require(hmm.penalty is None, "the penalty is not part of a model: give it to decode, as --penalty")
    pronunciations = read_lexicon(lexicon, encoding) if lexicon else DIGIT_LEXICON
    files, transcripts = read_list(scp, encoding), read_transcripts(text, encoding)
    if missing := [name for name in files if name not in transcripts]:
        raise InputError(f"{text}: has no transcript for {missing[0]!r}, which is in {scp}")
    if unused := [name for name in transcripts if name not in files]:
        logger.warning("%s: %d transcripts have no file in %s, such as %r", text, len(unused), scp, unused[0])
    check_writable(out.parent)
    paths = list(files.values())
    with Pool(jobs, progress=progress) as pool:
        trained = train_on_files(
            paths, [transcripts[name] for name in files], registry.chosen(backend)(hmm), pronunciations, pool
        )
    model = Model.from_arrays(trained.arrays)
    write_file(out, format_model(model, paths[0].header().kind))
    say(f"{out}: {len(model.words)} words, log likelihood {trained.log_likelihood:.3f} a frame in the last pass")


def decode(
    model: Annotated[Path, Option(metavar="MODEL.mmf")],
    scp: Scp,
    out: Annotated[Path, Option(metavar="HYP", help="Lines of 'id word word'.")],
    mlf: Annotated[Path | None, Option(metavar="FILE", help="Also write the words with times as an MLF.")] = None,
    labels: Annotated[Path | None, Option(metavar="DIR", help="Also write them as one .lab file each.")] = None,
    penalty: Annotated[float, Option(help="Log likelihood added for each word, as HVite's -p.")] = 0.0,
    delta_window: Annotated[int, Option(min=1, max=50, help="For deltas that the files lack.")] = 3,
    acceleration_window: Annotated[int, Option(min=1, max=50, help="Likewise.")] = 2,
    jobs: o.Jobs = None,
    encoding: o.Encoding = None,
) -> None:
    """Recognise strings of the model's words."""
    from aurora_bench.backends.mmf import read_mmf
    from aurora_bench.engine.feature_files import decode_files
    from aurora_bench.formats.files import write_file
    from aurora_bench.formats.htk import read_list
    from aurora_bench.formats.labels import format_labels, format_mlf
    from aurora_bench.formats.transcripts import format_transcripts
    from aurora_bench.runtime.pool import Pool

    (hmms, kind), windows = read_mmf(model), [delta_window, acceleration_window]
    require(abs(penalty) <= 1e4, "--penalty must be between -10000 and 10000")
    with Pool(jobs, progress=progress) as pool:
        found, period = decode_files(replace(hmms, penalty=penalty), kind, read_list(scp, encoding), windows, pool)
    write_file(out, format_transcripts({name: [word for *_, word in segments] for name, segments in found.items()}))
    if mlf:
        write_file(mlf, format_mlf(found, period))
    for name, segments in found.items():
        if labels:
            write_file(labels / f"{name}.lab", format_labels(segments, period))
    if empty := [name for name, segments in found.items() if not segments]:
        logger.warning("%d utterances are too short for any word, such as %s", len(empty), empty[0])
    say(f"{out}: {len(found)} utterances")
