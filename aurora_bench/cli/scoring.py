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
) -> None:
    """Count word errors. Either file may be 'id words', sclite's 'words (id)', a table, STM, CTM or an MLF."""
    from aurora_bench.formats.transcripts import read_tokens
    from aurora_bench.scoring.transcripts import convention_of, score_files

    convention = convention_of(normalise, unit, verbatim)
    errors = score_files(read_tokens(reference, encoding), read_tokens(hypothesis, encoding), convention)
    if as_json:
        fields = asdict(errors) | {"wer": errors.wer}
        if unit != "word":
            fields["unit"] = unit
        say(json.dumps(fields))
        return
    measure = "WER" if unit == "word" else "CER"
    rate = "undefined" if errors.wer is None else f"{errors.wer:.2f} %"
    say(
        f"{measure} {rate}: {errors.words} {unit}s, {errors.substitutions} substitutions, "
        f"{errors.deletions} deletions, {errors.insertions} insertions"
    )
