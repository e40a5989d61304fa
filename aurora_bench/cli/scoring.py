"""Counting the errors of transcripts, in place of HResults and sclite: score."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from aurora_bench.cli import options
from aurora_bench.cli.output import say

Normalise = Annotated[
    str,
    Option(
        "--normalise",
        "--normalize",
        metavar="standard|whisper|none",
        help="standard ignores case, punctuation and markers, and reads numerals; whisper is the Open ASR "
        "Leaderboard's convention; none compares the tokens as they are.",
    ),
]
Unit = Annotated[str, Option(metavar="word|character", help="Count characters for a script without spaces.")]
Verbatim = Annotated[bool, Option("--verbatim", help="Fold case, but keep punctuation, markers and numerals like 42.")]
Alignments = Annotated[bool, Option("--alignments", help="Also show how each utterance with an error is aligned.")]


app = Typer()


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
) -> None:
    """Count word errors. Either file may be 'id words', sclite's 'words (id)', a table, STM, CTM or an MLF."""
    from aurora_bench.formats.transcripts import read_tokens
    from aurora_bench.report.explain.alignments import alignment_fields, alignment_text
    from aurora_bench.scoring.alignment import Errors
    from aurora_bench.scoring.transcripts import align_files, convention_of

    convention = convention_of(normalise, unit, verbatim)
    utterances = align_files(read_tokens(reference, encoding), read_tokens(hypothesis, encoding), convention)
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
