import os
import shutil
from itertools import combinations

import pytest

from aurora_bench.report.boards import across_corpora, make_boards
from aurora_bench.report.leaderboard import build_site
from aurora_bench.results.references import measured_reference

NASTY = "../<script>document.title='x'</script>=cmd"


@pytest.fixture(scope="module")
def results(altered, tiny_result):
    return [
        altered("worse", 2, cost={"real_time_factor": 0.5, "dimensions": 311}),
        altered("best"),
        altered("nearly", [1] + [0] * 15, cost={"real_time_factor": 0.1, "dimensions": 9}),
        altered(NASTY, 3, description=NASTY),
        altered("cheat", oracle=True),
        altered("best", backend="complex"),
        altered("best", data=tiny_result.data.model_dump() | {"id": "other"}),
    ]


def test_rankings_never_mix_data_or_back_ends_and_mark_ties(results):
    first, *others = make_boards(results)
    assert [(e.result.system, e.rank, e.ties) for e in first.entries] == [
        ("best", 1, (2,)),
        ("nearly", 2, (1,)),
        ("worse", 3, ()),
        (NASTY, 4, ()),
        ("cheat", None, ()),
    ]
    assert [len(ranking.entries) for ranking in others] == [1, 1]


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    chromium = os.environ.get("AURORA_BENCH_CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("needs Chromium on the PATH, or AURORA_BENCH_CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"])
        yield browser.new_page(viewport={"width": 375, "height": 700}, offline=True)
        browser.close()


def test_the_site_in_a_browser(results, page, tmp_path):
    build_site(results, tmp_path / "site")
    assert [path.name for path in tmp_path.iterdir()] == ["site"]
    addresses, errors = [], []
    page.on("request", lambda request: addresses.append(request.url))
    page.on("pageerror", errors.append)
    page.goto((tmp_path / "site/index.html").as_uri())
    table = page.locator("table").first
    names = table.locator("tbody th")
    assert names.all_inner_texts() == ["best", "nearly", "worse", NASTY]
    assert table.locator("svg.interval").count() == 4
    assert [row.locator(".tied").count() for row in table.locator("svg.ties").all()] == [1, 1, 0, 0]
    table.get_by_role("button", name="Features").click()
    assert names.all_inner_texts() == ["nearly", "best", NASTY, "worse"]
    table.get_by_role("button", name="Features").click()
    assert names.all_inner_texts() == ["worse", "best", NASTY, "nearly"]
    assert "41.94" in page.locator("#published").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.title() == "aurora-bench leaderboard"

    table.get_by_role("link", name=NASTY).click()
    page.wait_for_selector("#wer")
    assert (page.locator("h1").inner_text(), page.locator("script").count()) == (f"{NASTY} on tiny", 0)
    assert f"{results[3].wer['multi']['overall']:.2f}" in page.locator("#wer").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert (errors, [a for a in addresses if not a.startswith(("file:", "data:"))]) == ([], [])


def test_the_marks_of_a_crowd_of_systems_do_not_overlap(altered, page, tmp_path):
    crowd = [altered(f"s{n}", 1, cost={"real_time_factor": 0.03 + n / 1e4, "dimensions": 39}) for n in range(12)]
    build_site([*crowd, altered("far", cost={"real_time_factor": 1, "dimensions": 39})], tmp_path)
    page.goto((tmp_path / "index.html").as_uri())
    boxes = [mark.bounding_box() for mark in page.locator(".mark").all()]
    assert len(boxes) == 13
    for a, b in combinations(boxes, 2):
        beside = a["x"] + a["width"] <= b["x"] or b["x"] + b["width"] <= a["x"]
        assert beside or abs(a["y"] - b["y"]) > 0.7 * a["height"]  # digits fill about 0.7 of their line


def test_outside_data_is_ranked_apart_and_other_settings_on_their_own_board(altered):
    results = [altered("a", 1), altered("b", 2, backend="external"), altered("c", outside_data=True)]
    main, other = make_boards([*results, altered("a", backend_settings="penalty=-60")])
    assert [[(e.result.system, e.rank) for e in own] for own in (main.ranked, main.outside, other.ranked)] == [
        [("a", 1)],
        [("c", 1), ("b", 2)],
        [("a", 1)],
    ]


def test_a_gain_that_holds_on_one_corpus_only_is_marked(altered, tiny_result):
    def board(name, extras):
        data, baseline = tiny_result.data.model_dump() | {"id": name}, altered("baseline", 2)
        reference = measured_reference(baseline, baseline).model_dump()
        return [altered(system, extra, data=data, reference=reference) for system, extra in extras.items()]

    results = board("x", {"steady": 0, "fickle": 1, "alone": 3}) + board("y", {"steady": 1, "fickle": 4, "other": 3})
    _, rows = across_corpora(make_boards(results))
    assert {name: row.mixed for name, row in rows.items()} == {"steady": False, "fickle": True}


def test_a_gain_over_another_reference_says_so_wherever_it_stands(altered, tiny_result, tmp_path):
    def board(name):
        data = tiny_result.data.model_dump() | {"id": name}
        baseline, other = altered("baseline", 2), altered("<heq>", 1)
        references = {"gate+heq": other, "cms": baseline, "mva": baseline}
        return [
            altered(system, extra, data=data, reference=measured_reference(own, own).model_dump())
            for extra, (system, own) in enumerate(references.items())
        ]

    results = board("x") + board("y")
    table = make_boards(results)[0].table()
    assert [row[1] for row in table.rows] == ["gate+heq [improvement over <heq>]", "cms", "mva"]
    assert table.title.endswith("Reference: baseline on the same data")
    build_site(results, tmp_path)
    html = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert html.count("gain over ") == html.count("gain over &lt;heq&gt;") == 3  # two boards, and across corpora
