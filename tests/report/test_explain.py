"""`explain`: its figures, where its words come from, and its page in a browser."""

import base64
import io
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import aurora_bench
from aurora_bench.data.protocol import load_protocol
from aurora_bench.data.renaming import exported_ids
from aurora_bench.engine.bench import Bench
from aurora_bench.report.explain import page as explain_page
from aurora_bench.report.explain.timeline import timeline
from aurora_bench.scoring.significance import Estimate
from aurora_bench.studies.explaining.choice import ConditionChoice
from aurora_bench.studies.explaining.explanation import explain
from aurora_bench.studies.explaining.sources import Files

from support import write

NASTY = "<script>document.title='x'</script>"
MUFFLE = """
import numpy as np

def enhance(signal, rate):
    return np.convolve(signal, [0.25, 0.5, 0.25], "same")
"""


def explained(results, choice=None, worst=4, **files):
    with Bench(jobs=1) as bench:
        return explain(results, choice or ConditionChoice(), Files(**files), worst, bench)


@pytest.fixture(scope="module")
def alone(tiny_result):
    return explained([tiny_result])


@pytest.fixture(scope="module")
def enhancer_result(tiny, tiny_result, tmp_path_factory):
    system = write(tmp_path_factory.mktemp("system") / "muffle.py", MUFFLE)
    return aurora_bench.run(system, tiny, training="clean", test_only=True, jobs=1)


@pytest.fixture(scope="module")
def duel(tiny_result, enhancer_result):
    return explained([tiny_result, enhancer_result])


@pytest.fixture(scope="module")
def dataset(tiny, tiny_result):
    with Bench(jobs=1) as bench:
        return bench.dataset(load_protocol(tiny))


def scored_errors(result):
    """(cells, utterances), after clean training."""
    return result.errors[[cell.training == "clean" and result.data.scores(cell) for cell in result.cells]]


def test_errors_by_word_are_the_results_confusions(alone, tiny_result):
    confusions = Counter()
    for word, errors in alone.by_word[0].items():
        confusions[word, word] = errors.said - errors.substituted - errors.deleted
        confusions[word, ""] = errors.deleted
        confusions["", word] = errors.inserted
        confusions.update({(word, heard): number for heard, number in errors.heard_as.items()})
    stored = tiny_result.confusions["clean"]
    assert +confusions == {(said, heard): number for said in stored for heard, number in stored[said].items()}


def test_errors_by_speaker_and_condition_are_the_results(alone, tiny_result):
    by_speaker = Counter()
    for speaker, errors in zip(tiny_result.speakers, scored_errors(tiny_result).sum(axis=0), strict=True):
        by_speaker[speaker] += errors
    assert {group.name: group.tallies[0].errors.total for group in alone.by_speaker} == by_speaker
    assert [group.tallies[0].errors.wer for group in alone.by_cell] == [cell.wer for cell in alone.cells]
    assert alone.disagreements == []


def test_the_worst_utterances_come_first_under_their_own_ids(alone, tiny_result, dataset):
    most_errors = dict(zip([said.id for said in dataset.test], scored_errors(tiny_result).max(axis=0), strict=True))
    shown = {example.id: sum(step.edit != "C" for step in example.outputs[0].steps) for example in alone.examples}
    assert list(shown.values()) == sorted(most_errors.values(), reverse=True)[:4]
    assert shown.items() <= most_errors.items()


def test_the_references_times_span_the_speech(alone):
    """Forced alignment and the signal's level find the ends independently."""
    for example in alone.examples:
        assert len(example.said_times) == len(example.said)
        assert example.said_times[0, 0] == pytest.approx(example.speech[0, 0], abs=0.15)
        assert example.said_times[-1, 1] == pytest.approx(example.speech[-1, 1], abs=0.15)


def test_the_references_times_do_not_depend_on_the_test_channel(tiny_result):
    def times_in(test_set):
        examples = explained([tiny_result], ConditionChoice(sets=[test_set]), worst=16).examples
        return {example.id: example.said_times.tolist() for example in examples}

    in_a, in_c = times_in("A"), times_in("C")
    shared = sorted(in_a.keys() & in_c.keys())
    assert shared
    assert [in_a[name] for name in shared] == [in_c[name] for name in shared]


def test_two_results_are_set_against_each_other(duel, tiny_result, enhancer_result):
    lead = scored_errors(enhancer_result) - scored_errors(tiny_result)
    assert tuple(duel.duel) == (np.sum(lead > 0), np.sum(lead < 0), np.sum(lead == 0))
    assert duel.overall.change.value == pytest.approx(100 * lead.sum() / duel.overall.tallies[0].errors.words)
    for example in duel.examples:
        first, second = (sum(step.edit != "C" for step in output.steps) for output in example.outputs)
        holds = {"first wins": first < second, "second wins": second < first, "worst": min(first, second) > 0}
        assert holds[example.reason]


def test_each_system_has_its_own_marks_on_the_references_words(duel):
    example = next(example for example in duel.examples if example.reason == "second wins")
    rows = timeline(example, ["first", "second"], duel.rate, as_recorded=False).systems
    marks = [[box.edit for box in system.said] for system in rows]
    assert marks == [[step.edit for step in output.steps if step.said] for output in example.outputs]
    assert marks[0] != marks[1]


def test_the_page_says_where_each_system_wins(duel):
    changes = [Estimate(5, 4, 6, p=0.01), Estimate(-5, -6, -4, p=0.01)]
    by_snr = [replace(group, change=change) for group, change in zip(duel.by_snr, changes, strict=True)]
    page = explain_page.explanation_page(replace(duel, by_snr=by_snr, by_noise=duel.by_noise[:1]))
    assert "baseline_mfcc wins at 20 dB. muffle (test-only) wins at 10 dB." in page


def test_the_players_hold_what_the_systems_got(duel):
    first, *_ = (example for example in duel.examples if example.reason == "second wins")
    addresses = re.findall(r"data:audio/flac;base64,([^\"]+)", explain_page.explanation_page(duel))
    clean, noisy, enhanced = (32768 * soundfile.read(io.BytesIO(base64.b64decode(text)))[0] for text in addresses[:3])
    assert np.array_equal(noisy, first.noisy)
    assert 10 * np.log10(clean.var() / (noisy - clean).var()) == pytest.approx(first.cell.snr, abs=4)
    assert np.corrcoef(enhanced, np.convolve(noisy, [0.25, 0.5, 0.25], "same"))[0, 1] > 0.99999


def test_utterances_that_would_make_the_page_too_large_are_left_out(alone, monkeypatch):
    whole = len(explain_page.explanation_page(alone))
    monkeypatch.setattr(explain_page, "_MEDIA_BYTES", whole // 2)
    page = explain_page.explanation_page(alone)
    assert len(page) < whole // 2 + 20_000
    assert f"{4 - page.count('<article>')} more are left out" in page


@pytest.fixture
def planted(cli, tmp_path, tiny, dataset):
    """Imports the right words, and more: "oh" twice in the pause at the start, and "oh" once in the first word."""

    def call(suffix):
        lines = []
        for name, utterance in zip(exported_ids(dataset), dataset.test, strict=True):
            timed = [(0.0, "oh"), (0.05, "oh"), *((0.4, word) for word in [*utterance.words, "oh"])]
            if suffix == "ctm":
                lines += [f"{name} 1 {start} {0.05 if start < 0.1 else 0.3} {word}\n" for start, word in timed]
            else:
                lines.append(" ".join([name, *(word for _, word in timed)]) + "\n")
        for cell in ("clean1", "n1_snr20", "n1_snr10"):
            for test_set in "ac":
                write(tmp_path / f"words/test{test_set}_{cell}.{suffix}", "".join(lines))
        cli("import", "planted", "words", "--protocol", tiny, "--jobs", 1, "--out", "out")
        return aurora_bench.load_result(tmp_path / "out/tiny/planted.json")

    return call


def test_insertions_are_placed_inside_and_outside_speech(planted, tmp_path, tiny):
    tally = explained([planted("ctm")], worst=0, words=[tmp_path / "words"], protocol=tiny).overall.tallies[0]
    assert (tally.inside, tally.outside, tally.unplaced) == (4 * 16, 2 * 4 * 16, 0)


def test_words_without_times_are_explained_without_them(planted, cli, tmp_path, tiny):
    planted("txt")
    arguments = "explain", "out/tiny/planted.json", "--protocol", tiny, "--worst", 1
    assert "--words DIR" in cli(*arguments, code=2).err
    assert "outside speech" not in cli(*arguments, "--words", "words").out
    page = (tmp_path / "out/tiny/planted.explained.html").read_text()
    assert "The times of the recognised words are not known" in page
    assert ">Unknown</th>" in page
    assert "Outside</th>" not in page


def test_after_a_run_nothing_is_recomputed_and_the_users_files_are_found(cli, enhancer_result):
    enhancer_result.save("a.json")
    outcome = cli("explain", "a.json", "--worst", 1, "--jobs", 1)
    assert [line.split("/")[-1] for line in outcome.err.splitlines()] == [
        "muffle.py, as the run did",
        "tiny.toml, as the run did",
    ]
    assert "Page: a.explained.html" in outcome.out


def test_only_the_chosen_words_are_recomputed(cli, tiny, tiny_result, enhancer_result, own_cache):
    enhancer_result.save("theirs.json")
    assert "give it with --system" in cli("explain", "theirs.json", code=2).err
    tiny_result.save("a.json")
    assert "--protocol FILE" in cli("explain", "a.json", code=3).err

    def explain_set_c(snr):
        options = "--protocol", tiny, "--training", "multi", "--set", "c", "--worst", 0, "--jobs", 1
        return cli("explain", "a.json", "--snr", snr, *options)

    outcome = explain_set_c("10dB")
    [cell] = [cell for cell in tiny_result.cells if (cell.training, cell.set, cell.snr) == ("multi", "C", 10)]
    assert "repeat its multi training on 55 utterances, and recognise 16." in outcome.err
    assert f"WER {cell.wer:.2f} %" in outcome.out
    assert "The words give the stored counts" in outcome.out
    assert len(list((own_cache / "models").iterdir())) == 1
    assert "must recognise 32 utterances" in explain_set_c("all").err


def test_words_that_do_not_give_the_stored_counts_are_flagged(cli, altered, tmp_path, tiny):
    altered("baseline_mfcc", [1] + [0] * 15, sets="A").save("a.json")
    outcome = cli("explain", "a.json", "--protocol", tiny, "--worst", 0, "--out", "page.html", "--jobs", 1)
    assert "2 of 64 utterances have another number of errors" in outcome.err
    assert "The words give the stored counts" not in outcome.out
    assert "not the words behind the stored result" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--noise", "cra"], 2, "Did you mean 'car'"),
        (["--snr", "5"], 2, "unknown SNR '5'"),
        (["--training", "noisy"], 2, "Choose from: clean, multi"),
        (["--out", "a.json"], 2, "must name a .html file"),
        (["--system", "mine.py"], 2, "--system is not needed"),
        (["--set", "beta=1"], 2, "--set beta is not needed"),
        (["other.json"], 3, "not comparable"),
    ],
)
def test_a_bad_choice_is_refused(cli, altered, tiny_result, options, code, message):
    tiny_result.save("a.json")
    altered("other", data_id="other").save("other.json")
    assert message in cli("explain", "a.json", *options, code=code).err


def with_nasty_names(explanation):
    examples = []
    for example in explanation.examples:
        examples.append(replace(example, id=NASTY, speaker=NASTY, said=[NASTY, *example.said[1:]]))
    return replace(
        explanation,
        results=[result.model_copy(update={"system": NASTY}) for result in explanation.results],
        by_speaker=[replace(group, name=NASTY) for group in explanation.by_speaker],
        examples=examples,
    )


@pytest.mark.parametrize("width", [1280, 390])
def test_the_page_in_a_browser(browser, duel, tmp_path, width):
    path = write(tmp_path / "page.html", explain_page.explanation_page(with_nasty_names(duel)))
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    addresses = []
    script_errors = []
    page.on("request", lambda request: addresses.append(request.url))
    page.on("pageerror", script_errors.append)
    page.goto(path.as_uri())
    assert page.title() == f"Errors of {NASTY} against {NASTY} (test-only) on tiny"
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 100)")

    differences = page.locator("#by-word tbody td:nth-of-type(3)")
    for descending in (True, False):
        page.locator("#by-word").get_by_role("button", name="Difference").click()
        shown = [int(text.replace("−", "-")) for text in differences.all_inner_texts()]
        assert min(shown) < max(shown)
        assert shown == sorted(shown, reverse=descending)

    example, *_ = (example for example in duel.examples if example.reason == "second wins")
    article = page.locator("article").first
    assert article.locator("h4").inner_text() == NASTY
    picture = article.locator("img").first.bounding_box()
    word = article.locator(".words.said span").first.bounding_box()
    seconds = len(example.noisy) / 8000
    assert seconds * (word["x"] - picture["x"]) / picture["width"] == pytest.approx(example.said_times[0, 0], abs=0.01)

    players = article.locator("audio")
    assert players.count() == 3
    for player in players.all():
        player.click(position={"x": 20, "y": 18})
        page.wait_for_function("player => player.currentTime > 0.05", arg=player.element_handle())
        assert player.evaluate("player => player.duration") == pytest.approx(seconds, abs=0.01)
    assert article.locator(".playhead").evaluate("line => parseFloat(line.style.left)") > 0
    assert script_errors == []
    assert [address for address in addresses if not address.startswith("data:")] == [path.as_uri()]
