import os
import shutil

import numpy as np
import pytest

from aurora_bench import Result
from aurora_bench.data.protocol import protocol_files
from aurora_bench.results.packing import pack_counts
from aurora_bench.results.provenance import Code, FileDigest, Provenance
from aurora_bench.results.references import measured_reference


def _code(name, source):
    if source is None:
        return Code(name=name, kind="built-in")
    return Code(name=name, kind="file", sources=[FileDigest(name=f"{name}.py", sha256=source)])


def _provenance(content, source, back_end_source):
    """What a run that gave these names would have recorded. A system named "a+b" is an enhancer before b."""
    name, _, then = content["system"].partition("+")
    back_end = content["backend"]
    is_a_file = back_end.endswith(".py")
    return Provenance(
        system=_code(name, source),
        then=_code(then, None) if then else None,
        backend=_code(back_end.removesuffix(".py"), back_end_source) if is_a_file else None,
        protocol=Code(name=content["protocol"], kind="built-in" if content["protocol"] in protocol_files() else "file"),
        backend_settings=dict(word.partition("=")[::2] for word in content["backend_settings"].split()),
        random_training=back_end == "neural" or is_a_file,
        untrained=back_end == "external",
    )


@pytest.fixture(scope="session")
def altered(tiny_result):
    """Makes a copy of the tiny result under another system's name, with any other fields changed.

    `extra` insertions are added to each utterance of the chosen sets and training modes; a list is repeated over the
    utterances. Its reference has no cost. With a `source`, which stands for the file's digest, the system is a user's.
    """

    def make(
        name, extra=0, sets="AC", data_id=None, modes=("clean", "multi"), source=None, back_end_source="0", **changes
    ):
        is_chosen = [cell.set in sets and cell.training in modes for cell in tiny_result.cells]
        added = np.outer(is_chosen, np.resize(extra, tiny_result.utterances.count))  # (cells, utterances)
        errors = tiny_result.errors + added
        cell_wer = 100 * errors.sum(axis=1) / tiny_result.words.sum(axis=1)

        content = tiny_result.model_dump()
        content["reference"]["real_time_factor"] = None
        content |= {"system": name, **changes}
        if "provenance" not in changes:
            content["provenance"] = _provenance(content, source, back_end_source)
        if content["outside_data"] or content["backend"] == "external":
            content["learnt_from"] = "outside data"
        if data_id is not None:
            content["data"]["id"] = data_id
        content["utterances"]["errors"] = pack_counts(errors)
        for cell, insertions in zip(content["cells"], added.sum(axis=1).tolist(), strict=True):
            cell["insertions"] += insertions
        for mode in tiny_result.wer:
            averages = tiny_result.weights(mode)
            content["wer"][mode] = {column: float(weights @ cell_wer) for column, weights in averages.items()}
        return Result.model_validate(content).sealed()

    return make


@pytest.fixture(scope="session")
def over():
    """Gives a result another as its reference."""
    return lambda result, reference: result.with_reference(measured_reference(reference, result))


@pytest.fixture(scope="session")
def with_seeds():
    """Makes a result into the sum of several runs, whose WER in every cell is its own plus each of `offsets`."""

    def make(result, offsets):
        runs = len(offsets)
        content = result.model_dump() | {"runs": runs, "reference": None}
        content["provenance"]["random_training"] = True
        content["utterances"] |= {
            "words": pack_counts(result.words * runs),
            "errors": pack_counts(result.errors * runs),
        }
        for cell, original in zip(content["cells"], result.cells, strict=True):
            for count in ("words", "substitutions", "deletions", "insertions"):
                cell[count] *= runs
            cell["by_run"] = [original.wer + offset for offset in offsets]
        return Result.model_validate(content).sealed()

    return make


@pytest.fixture(scope="session")
def edited():
    """Makes a copy of a result with other fields of its data, or with the same further fields in every cell."""

    def make(result, data=None, cells=None):
        content = result.model_dump()
        content["data"] |= data or {}
        for cell in content["cells"]:
            cell |= cells or {}
        return Result.model_validate(content).sealed()

    return make


@pytest.fixture
def without_charts(monkeypatch):
    """For tests of a site's files and texts, since drawing takes most of the time."""
    monkeypatch.setattr("aurora_bench.report.result_page.inline_charts", lambda _: [])


@pytest.fixture(scope="session")
def matrix_results(altered, edited, over):
    """Front ends and an enhancer with word models, a network and Whisper."""
    subtraction = {"subtraction": {"alpha": 2}}
    measures = {"stoi": 0.9, "si_sdr": 9.0, "unprocessed_stoi": 0.8, "unprocessed_si_sdr": 5.0}
    whisper = {"backend": "external", "parameters": {"whisper": {}}}
    columns = [
        [
            altered("baseline_mfcc", 4),
            altered("sub", 2, parameters=subtraction),
            altered("sub_mllr", 1, parameters=subtraction | {"mllr": {}}),
            altered("only_here", 3),
            edited(altered("gate+baseline_mfcc", 3), cells=measures),
        ],
        [altered("baseline_mfcc", 1, backend="neural"), altered("sub", 2, backend="neural", parameters=subtraction)],
        [altered("whisper_tiny", **whisper), altered("gate+whisper_tiny", [1] + [0] * 15, **whisper)],
    ]
    return [over(result, results[0]) for results in columns for result in results]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    candidates = [os.environ.get("AURORA_BENCH_CHROMIUM"), shutil.which("chromium"), shutil.which("google-chrome")]
    programs = [program for program in candidates if program]
    if not programs:
        pytest.skip("needs Chromium on the PATH, or AURORA_BENCH_CHROMIUM")
    with sync_playwright() as playwright:
        arguments = ["--mute-audio", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=programs[0], args=arguments)
        yield browser
        browser.close()
