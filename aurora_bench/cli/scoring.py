"""Commands that look at errors: score, in place of HResults and sclite, and explain."""

import gc
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from aurora_bench.cli import options
from aurora_bench.cli.output import progress, say
from aurora_bench.errors import require

Normalise = Annotated[
    str,
    Option(
        "--normalise",
        "--normalize",
        metavar="standard|whisper|none",
        help="standard ignores case, punctuation and markers, and reads numerals; whisper is OpenAI's English "
        "normaliser, from the Whisper paper; none compares the tokens as they are.",
    ),
]
Unit = Annotated[str, Option(metavar="word|character", help="Count characters for a script without spaces.")]
Verbatim = Annotated[bool, Option("--verbatim", help="Fold case, but keep punctuation, markers and numerals like 42.")]
Alignments = Annotated[bool, Option("--alignments", help="Also show how each utterance with an error is aligned.")]
_FORMATS = "kaldi, trn, lines, table, manifest, ljspeech, stm, ctm or mlf"
Format = Annotated[
    str | None,
    Option("--format", metavar="NAME", help=f"Of both files: {_FORMATS}. By default the suffix or the header says."),
]
RefFormat = Annotated[str | None, Option(metavar="NAME", help="The format of REF alone.")]
HypFormat = Annotated[str | None, Option(metavar="NAME", help="The format of the hypotheses alone.")]
RefColumn = Annotated[str | None, Option(metavar="TITLE", help="The column or key that has the reference's words.")]
HypColumn = Annotated[str | None, Option(metavar="TITLE", help="The column or key that has the recogniser's words.")]
IdColumn = Annotated[str | None, Option(metavar="TITLE", help="The column or key that has the ids.")]


app = Typer()


@contextmanager
def _without_collecting_cycles() -> Iterator[None]:
    """Scoring makes many small objects and no cycles. Python would spend a fifth of the time in looking for some."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@app.command()
def score(
    reference: Annotated[Path, Argument(metavar="REF")],
    hypothesis: Annotated[Path, Argument(metavar="HYP")],
    as_json: options.Json = False,
    normalise: Normalise = "standard",
    unit: Unit = "word",
    verbatim: Verbatim = False,
    encoding: options.Encoding = None,
    alignments: Alignments = False,
    format_of_both: Format = None,
    ref_format: RefFormat = None,
    hyp_format: HypFormat = None,
    ref_column: RefColumn = None,
    hyp_column: HypColumn = None,
    id_column: IdColumn = None,
) -> None:
    """Count word errors. Either file may be 'id words', sclite's 'words (id)', a table, a manifest, STM, CTM or MLF."""
    from aurora_bench.formats.file_options import FileOptions
    from aurora_bench.formats.transcripts import read_tokens
    from aurora_bench.scoring.alignment import Errors
    from aurora_bench.scoring.transcripts import align_files, convention_of

    if alignments:
        from aurora_bench.report.explain.alignments import alignment_fields, alignment_text

    convention = convention_of(normalise, unit, verbatim)
    of_reference = FileOptions("reference", ref_format or format_of_both, ref_column, id_column)
    of_hypothesis = FileOptions("hypothesis", hyp_format or format_of_both, hyp_column, id_column)
    with _without_collecting_cycles():
        said = read_tokens(reference, encoding, of_reference)
        heard = read_tokens(hypothesis, encoding, of_hypothesis)
        utterances = align_files(said, heard, convention)
    errors = sum((utterance.comparison.errors for utterance in utterances), Errors())
    if as_json:
        fields = asdict(errors) | {"wer": errors.wer}
        if unit != "word":
            fields["unit"] = unit
        if alignments:
            fields["utterances"] = [alignment_fields(utterance) for utterance in utterances]
        say(json.dumps(fields))
        return
    if alignments:
        for utterance in utterances:
            if utterance.comparison.errors.total:
                say(alignment_text(utterance))
    measure = "WER" if unit == "word" else "CER"
    rate = "undefined" if errors.wer is None else f"{errors.wer:.2f} %"
    say(
        f"{measure} {rate}: {errors.words} {unit}s, {errors.substitutions} substitutions, "
        f"{errors.deletions} deletions, {errors.insertions} insertions"
    )


def _page_path(paths: list[Path]) -> Path:
    """Beside the first result, under a name that is not its report's."""
    names = "-vs-".join(path.stem for path in paths)
    return paths[0].with_name(f"{names}.explained.html")


@app.command()
def explain(
    first: Annotated[Path, Argument(metavar="A.json")],
    second: Annotated[Path | None, Argument(metavar="[B.json]")] = None,
    out: Annotated[Path | None, Option(metavar="FILE.html", help="By default, beside A.json.")] = None,
    training: Annotated[str | None, Option(metavar="clean|multi", help="By default clean, if there is one.")] = None,
    test_set: Annotated[list[str] | None, Option(metavar="NAME", help="Only these test sets, such as A,B.")] = None,
    noise: Annotated[list[str] | None, Option(metavar="NAME", help="Only these noises.")] = None,
    room: Annotated[list[str] | None, Option(metavar="NAME", help="Only these rooms.")] = None,
    snr: Annotated[
        list[str] | None, Option(metavar="DB|clean|all", help="Only these SNRs. By default those of the averages.")
    ] = None,
    worst: Annotated[int, Option(min=0, max=100, metavar="N", help="How many utterances to show.")] = 12,
    words: Annotated[list[Path] | None, Option(metavar="DIR", help="The transcripts of an imported result.")] = None,
    system: Annotated[list[str] | None, Option(metavar="FILE", help="Your system, if it was not run here.")] = None,
    then: Annotated[list[str] | None, Option(metavar="FILE", help="Likewise, your system after an enhancer.")] = None,
    backend: Annotated[list[str] | None, Option(metavar="FILE", help="Likewise, your back end.")] = None,
    protocol: Annotated[str | None, Option(metavar="FILE", help="Likewise, your protocol.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=PATH", help="Likewise, a setting that is a path. A plain NAME is a test set."),
    ] = None,
    data: options.Data = None,
    encoding: options.Encoding = None,
    jobs: options.Jobs = None,
) -> None:
    """Write a page on why a system fails, or on where one of two wins: its errors, and utterances to hear."""
    from aurora_bench.engine.bench import Bench
    from aurora_bench.formats.files import check_writable, write_file
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.report.explain.page import explanation_page, summary_lines
    from aurora_bench.results.result import load_result
    from aurora_bench.studies.explaining import explanation
    from aurora_bench.studies.explaining.choice import ConditionChoice
    from aurora_bench.studies.explaining.sources import Files

    paths = [first, second] if second else [first]
    results = [load_result(path) for path in paths]
    if out is None:
        out = _page_path(paths)
    require(out.suffix.lower() in (".html", ".htm") and not out.is_dir(), f"{out}: --out must name a .html file")
    check_writable(out.parent)
    assignments = [text for text in settings or [] if "=" in text]
    sets = [*(test_set or []), *(text for text in settings or [] if "=" not in text)]
    choice = ConditionChoice(training, sets, noises=noise or [], rooms=room or [], snrs=snr or [])
    files = Files(
        systems=system or [],
        thens=then or [],
        backends=backend or [],
        words=words or [],
        settings=parse_settings(assignments),
        protocol=protocol,
        data=data,
        encoding=encoding,
    )
    with Bench(jobs, progress=progress) as bench:
        explained = explanation.explain(results, choice, files, worst, bench)
    write_file(out, explanation_page(explained))
    for line in summary_lines(explained):
        say(line)
    say(f"Page: {out}")
