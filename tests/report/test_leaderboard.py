"""The site: its files, and its pages in a browser."""

import os
import re
import shutil
from itertools import combinations
from urllib.parse import unquote

import pytest

from aurora_bench.report.leaderboard import build_site
from aurora_bench.report.result_page import result_page
from aurora_bench.results.analysis import Summary

from support import rows, write

NASTY = "../<script>document.title='x'</script>=cmd"
PHONE_WIDTH = 375


def cost(real_time_factor, dimensions=39):
    return {"real_time_factor": real_time_factor, "dimensions": dimensions}


def links(site, suffix):
    """The files that the index links to, in its order."""
    addresses = re.findall(r'href="([^"#]+)"', (site / "index.html").read_text(encoding="utf-8"))
    return [site / unquote(address) for address in addresses if address.endswith(suffix)]


def overall_wer(result):
    return f"{result.wer['clean']['overall']:.2f}"


@pytest.mark.parametrize(
    "differences",
    [
        pytest.param([{"data_id": "x"}, {"data_id": "y"}, {"data_id": "z"}], id="one protocol name for other data"),
        pytest.param(
            [{"protocol": "p", "data_id": "x"}, {"protocol": "P", "data_id": "y"}], id="protocols in capitals"
        ),
        pytest.param([{"system": "model"}, {"system": "b/model"}, {"system": "b_model"}], id="labels with a folder"),
        pytest.param([{"system": "model"}, {"system": "Model"}, {"system": "model+"}], id="systems in capitals"),
        pytest.param([{"system": "m" * 90 + "a"}, {"system": "m" * 90 + "b"}], id="long names"),
        pytest.param([{"backend_settings": "states=8"}, {"backend_settings": "states 8"}], id="settings"),
        pytest.param(
            [{"backend": "net-2", "data_id": "a"}, {"backend": "net", "data_id": "b"}, {"backend": "net"}],
            id="a numbered name that is taken",
        ),
        pytest.param([{"protocol": "aurora2", "backend": "published"}], id="the published table's name"),
    ],
)
def test_results_that_share_a_name_share_no_page_or_export(altered, tmp_path, differences):
    results = [altered("model", extra, **changes) for extra, changes in enumerate(differences)]
    boards = build_site(results, tmp_path)
    pages = links(tmp_path, ".html")
    exports = links(tmp_path, ".csv")
    assert len({str(path).casefold() for path in pages}) == len(results)
    assert len({str(path).casefold() for path in exports}) == len(boards) + 1  # and the published figures

    shown = [standing.result for board in boards for standing in board.standings]
    for result, page in zip(shown, pages, strict=True):
        assert page.read_text(encoding="utf-8") == result_page(Summary(result), "../index.html")
    exported = [row["Clean WER"] for export in exports[:-1] for row in rows(export)]
    assert exported == [overall_wer(result) for result in shown]


def test_protocols_of_one_name_are_told_apart_by_their_data(altered, tmp_path):
    results = [
        altered(system, extra, data_id=data_id)
        for data_id in ("first-id", "second-id")
        for extra, system in enumerate("abc")
    ]
    build_site(results, tmp_path)
    html = (tmp_path / "index.html").read_text(encoding="utf-8")
    headings = re.findall(r"<(?:h2|summary|button[^>]*)>tiny[^<]*?(\w+-id)", html)
    assert sorted(headings) == ["first-id"] * 3 + ["second-id"] * 3  # its board, and two columns across corpora
    first_title, second_title, _ = [path.read_text().splitlines()[0] for path in links(tmp_path, ".md")]
    assert "first-id" in first_title
    assert "second-id" in second_title


def test_a_site_among_the_runs_leaves_each_report_beside_its_own_result(cli, altered, tmp_path):
    stored = altered("model", 2, data_id="y")
    elsewhere = altered("model", data_id="x")  # its board comes first, and it has the same file name
    stored.save(tmp_path / "runs" / stored.relative_path)
    elsewhere.save(tmp_path / "more" / elsewhere.relative_path)
    report = write(tmp_path / "runs" / stored.relative_path.with_suffix(".html"), "")
    cli("leaderboard", "runs", "more")
    assert report.read_text(encoding="utf-8") == result_page(Summary(stored), "../index.html")
    assert len(set(links(tmp_path / "runs", ".html"))) == 2


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    candidates = [os.environ.get("AURORA_BENCH_CHROMIUM"), shutil.which("chromium"), shutil.which("google-chrome")]
    programs = [program for program in candidates if program]
    if not programs:
        pytest.skip("needs Chromium on the PATH, or AURORA_BENCH_CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=programs[0], args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        yield browser.new_page(viewport={"width": PHONE_WIDTH, "height": 700}, offline=True)
        browser.close()


def check_index(page):
    table = page.locator("table").first
    assert page.title() == "aurora-bench leaderboard"
    assert table.locator("tbody th").all_inner_texts() == ["best", "nearly", "worse", NASTY]
    assert table.locator("svg.interval").count() == 4
    assert [strip.locator(".tied").count() for strip in table.locator("svg.ties").all()] == [1, 1, 0, 0]
    assert "41.94" in page.locator("#published").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE_WIDTH


def check_sorting(page):
    table = page.locator("table").first
    names = table.locator("tbody th")
    table.get_by_role("button", name="Features").click()
    assert names.all_inner_texts() == ["nearly", "best", "worse", NASTY]
    table.get_by_role("button", name="Features").click()
    assert names.all_inner_texts() == ["worse", "best", "nearly", NASTY]  # an empty cell stays last


def check_report(page, result):
    page.get_by_role("link", name=result.label).click()
    page.wait_for_selector("#wer")
    assert page.locator("h1").inner_text() == f"{result.label} on tiny"
    assert page.locator("script").count() == 0
    assert overall_wer(result) in page.locator("#wer").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE_WIDTH


def test_the_site_in_a_browser(altered, page, tmp_path):
    nasty = altered(NASTY, 3, description=NASTY, cost=cost(0.2, None))
    results = [
        altered("worse", 2, cost=cost(0.5, 311)),
        altered("best"),
        altered("nearly", [1] + [0] * 15, cost=cost(0.1, 9)),
        nasty,
        altered("cheat", oracle=True),
        altered("best", backend="complex"),
        altered("best", data_id="other"),
    ]
    build_site(results, tmp_path / "site")
    assert [path.name for path in tmp_path.iterdir()] == ["site"]

    addresses = []
    script_errors = []
    page.on("request", lambda request: addresses.append(request.url))
    page.on("pageerror", script_errors.append)
    page.goto((tmp_path / "site/index.html").as_uri())
    check_index(page)
    check_sorting(page)
    check_report(page, nasty)
    assert script_errors == []
    assert [address for address in addresses if not address.startswith(("file:", "data:"))] == []


def overlap(first, second):
    """Of two boxes of text. Digits fill about 0.7 of their line's height."""
    across = first["x"] < second["x"] + second["width"] and second["x"] < first["x"] + first["width"]
    return across and abs(first["y"] - second["y"]) <= 0.7 * first["height"]


def test_the_marks_of_a_crowd_of_systems_do_not_overlap(altered, page, tmp_path):
    crowd = [altered(f"s{number}", 1, cost=cost(0.03 + number / 1e4)) for number in range(12)]
    build_site([*crowd, altered("far", cost=cost(1))], tmp_path)
    page.goto((tmp_path / "index.html").as_uri())
    boxes = [mark.bounding_box() for mark in page.locator(".mark").all()]
    assert len(boxes) == 13
    assert [pair for pair in combinations(boxes, 2) if overlap(*pair)] == []
