"""The recogniser on its own, in place of HERest, HVite and HResults: train, decode, score."""

import json
import logging
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aurora_bench.cli import options as o
from aurora_bench.cli.output import progress, say
from aurora_bench.errors import InputError, require

logger = logging.getLogger(__name__)

Scp = Annotated[Path, Option(metavar="FILE", help="A list of HTK parameter files.")]


def train(
    scp: Scp,
    text: Annotated[Path, Option(metavar="FILE", help="Their transcripts.")],
    out: Annotated[Path, Option(metavar="MODEL.mmf")],
    backend: o.Backend = "standard",
    jobs: o.Jobs = None,
    encoding: o.Encoding = None,
) -> None:
    """Train whole-word HMMs by the Aurora-2 recipe."""
    from aurora_bench.backends.mmf import format_model
    from aurora_bench.engine.feature_files import train_on_files
    from aurora_bench.formats.files import check_writable, write_file
    from aurora_bench.formats.htk import read_header, read_list
    from aurora_bench.formats.transcripts import read_transcripts
    from aurora_bench.runtime.pool import Pool

    files, transcripts = read_list(scp, encoding), read_transcripts(text, encoding)
    if missing := [name for name in files if name not in transcripts]:
        raise InputError(f"{text}: has no transcript for {missing[0]!r}, which is in {scp}")
    if unused := [name for name in transcripts if name not in files]:
        logger.warning("%s: %d transcripts have no file in %s, such as %r", text, len(unused), scp, unused[0])
    check_writable(out.parent)
    paths = list(files.values())
    with Pool(jobs, progress=progress) as pool:
        job = train_on_files(paths, [transcripts[name] for name in files], backend, pool)
    write_file(out, format_model(job.model, read_header(paths[0]).kind))
    say(f"{out}: {len(job.model.words)} words, log likelihood {job.log_likelihood:.3f} a frame in the last pass")


def decode(
    model: Annotated[Path, Option(metavar="MODEL.mmf")],
    scp: Scp,
    out: Annotated[Path, Option(metavar="HYP", help="Lines of 'id word word'.")],
    mlf: Annotated[Path | None, Option(metavar="FILE", help="Also write the words with times as an MLF.")] = None,
    labels: Annotated[Path | None, Option(metavar="DIR", help="Also write them as one .lab file each.")] = None,
    jobs: o.Jobs = None,
    encoding: o.Encoding = None,
) -> None:
    """Recognise strings of the model's words."""
    from aurora_bench.backends.mmf import read_model
    from aurora_bench.engine.feature_files import decode_files
    from aurora_bench.formats.files import write_file
    from aurora_bench.formats.htk import read_list
    from aurora_bench.formats.labels import format_labels, format_mlf
    from aurora_bench.formats.transcripts import format_transcripts
    from aurora_bench.runtime.pool import Pool

    with Pool(jobs, progress=progress) as pool:
        found, period = decode_files(read_model(model), read_list(scp, encoding), pool)
    write_file(out, format_transcripts({name: [word for *_, word in segments] for name, segments in found.items()}))
    if mlf:
        write_file(mlf, format_mlf(found, period))
    for name, segments in found.items():
        if labels:
            write_file(labels / f"{name}.lab", format_labels(segments, period))
    if empty := [name for name, segments in found.items() if not segments]:
        logger.warning("%d utterances are too short for any word, such as %s", len(empty), empty[0])
    say(f"{out}: {len(found)} utterances")


def score(
    reference: Annotated[Path, Argument(metavar="REF")],
    hypothesis: Annotated[Path, Argument(metavar="HYP")],
    as_json: o.Json = False,
    encoding: o.Encoding = None,
) -> None:
    """Count word errors. Either file may be 'id words', sclite's 'words (id)' or an MLF."""
    from aurora_bench.formats.transcripts import read_transcripts
    from aurora_bench.scoring.alignment import Errors, align, count

    said, heard = read_transcripts(reference, encoding), read_transcripts(hypothesis, encoding)
    require(said, f"{reference}: holds no transcripts")
    if extra := [name for name in heard if name not in said]:
        raise InputError(f"{hypothesis}: the id {extra[0]!r} is not in {reference}")
    if missing := [name for name in said if name not in heard]:
        logger.warning("%s: %d missing ids count as deletions: %s", hypothesis, len(missing), ", ".join(missing[:5]))
    errors = sum((count(align(words, heard.get(name, ()))) for name, words in said.items()), Errors())
    if as_json:
        say(json.dumps(asdict(errors) | {"wer": errors.wer}))
    else:
        rate = "undefined" if errors.wer is None else f"{errors.wer:.2f} %"
        say(f"WER {rate}: " + ", ".join(f"{number} {name}" for name, number in asdict(errors).items()))
