"""The answers on the site's first page."""

import re

import pytest

from aurora_bench.report.leaderboard import build_site

pytestmark = pytest.mark.usefixtures("without_charts")


@pytest.fixture
def board(altered, over):
    """Makes the results of one board from each system's extra errors. The first system is their reference."""

    def make(protocol, back_end, extras, **changes):
        results = [
            altered(name, extra, protocol=protocol, data_id=protocol, backend=back_end, **changes)
            for name, extra in extras.items()
        ]
        return [over(result, results[0]) for result in results]

    return make


@pytest.fixture
def findings(tmp_path):
    """Builds a site, and gives the text of each finding."""

    def read(results):
        build_site(results, tmp_path)
        index = (tmp_path / "index.html").read_text(encoding="utf-8")
        listing = index.partition('id="findings"')[2].partition("</ul>")[0]
        items = re.findall("<li>(.*?)</li>", listing, re.DOTALL)
        return [" ".join(re.sub("<[^>]*>", "", item).split()) for item in items]

    return read


def test_without_the_boards_there_are_no_findings(board, findings):
    assert findings(board("open-large", "standard", {"baseline_mfcc": 3, "a": 1})) == []


def test_ranks_count_only_the_systems_that_both_boards_have(board, findings):
    standard = board("open-large", "standard", {"baseline_mfcc": 3, "a": 1, "only_here": 2, "b": 4})
    tuned = board("open-large", "tuned", {"baseline_mfcc": 3, "a": 2, "b": 1})
    [finding] = findings(standard + tuned)
    assert "b goes from rank 3 to 1 among the 3 systems" in finding


@pytest.mark.parametrize(
    ("first", "second", "question"),
    [
        (("open-large", "tuned"), ("meetings", "tuned"), "real recordings"),
        (("open-large-sample", "tuned"), ("open-large-sample", "neural"), "a network"),
    ],
)
def test_a_gain_survives_if_it_is_significant_on_both_boards(board, findings, first, second, question):
    before = board(*first, {"baseline_mfcc": 3, "keeps": 1, "ties": 1, "loses": 1, "starts": 4, "only_here": 1})
    after = board(*second, {"baseline_mfcc": 3, "keeps": 2, "ties": [2] + [3] * 15, "loses": 4, "starts": 1})
    [finding] = findings(before + after)
    assert question in finding
    assert re.search("1 of 3 still do .* after clean training", finding)


def test_a_gain_over_another_reference_is_not_counted(board, findings):
    before = board("open-large", "tuned", {"baseline_mfcc": 3, "a": 1})
    after = board("meetings", "tuned", {"poor": 5, "a": 4})
    assert findings(before + after) == []


def test_each_enhancer_before_a_pretrained_recogniser_is_a_trial(board, edited, findings):
    extras = {"whisper": 2, "a+whisper": 1, "b+whisper": 3, "c+whisper": 4, "d+whisper": [3] + [2] * 15}
    results = board("sentences-sample", "external", extras)
    [finding] = findings([edited(result, data={"synthetic": False}) for result in results])
    assert "helped whisper in 1 of 4 trials (harm in 2)." in finding
