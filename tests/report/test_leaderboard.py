"""The site's files. test_in_a_browser.py has how its pages behave."""

import re
from urllib.parse import unquote

import pytest

import aurora_bench
from aurora_bench.report.leaderboard import build_site
from aurora_bench.report.result_page import BoardLink, result_page, write_report
from aurora_bench.report.set_descriptions import describe_sets
from aurora_bench.results.analysis import Summary
from aurora_bench.results.methods import methods_sentence
from aurora_bench.results.result import load_result

from support import ROOT, rows, write


def text(path):
    return path.read_text(encoding="utf-8")


def links(page, pattern):
    """The files that the page links to and whose addresses match, each once and in its order."""
    addresses = re.findall(r'href="([^"#]+)', text(page))
    return [page.parent / unquote(address) for address in dict.fromkeys(addresses) if re.search(pattern, address)]


def board_pages(site):
    listing = text(site / "index.html").partition('id="boards"')[2]
    return [site / unquote(address) for address in re.findall('href="(board-[^"#]+)', listing)]


def reports(site):
    """Those in the boards' tables, from the top."""
    tables = [text(page).partition("<tbody>")[2] for page in board_pages(site)]
    return [site / unquote(address) for table in tables for address in re.findall('"report" href="([^"]+)', table)]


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
            [{"backend_settings": "2", "data_id": "a"}, {"data_id": "b"}, {}],
            id="a numbered name that is taken",
        ),
    ],
)
def test_results_that_share_a_name_share_no_page_or_export(altered, tmp_path, differences):
    results = [altered("model", extra, **changes) for extra, changes in enumerate(differences)]
    boards = build_site(results, tmp_path)
    pages = reports(tmp_path)
    exports = [export for page in board_pages(tmp_path) for export in links(page, "csv$")]
    all_exports = [*exports, *links(tmp_path / "index.html", "csv$")]
    assert len({str(path).casefold() for path in pages}) == len(results)
    assert len({str(path).casefold() for path in board_pages(tmp_path)}) == len(boards)
    assert len({str(path).casefold() for path in all_exports}) == len(boards) + 1  # and the published figures

    shown = [(board, standing) for board in boards for standing in board.standings]
    for (board, standing), page in zip(shown, pages, strict=True):
        assert text(page) == result_page(standing.summary, BoardLink(board.title, board.pages["overall"]))
    exported = [row["Clean WER"] for export in exports for row in rows(export)]
    assert exported == [overall_wer(standing.result) for _, standing in shown]


def test_protocols_of_one_name_are_told_apart_by_their_data(altered, tmp_path):
    results = [
        altered(system, extra, data_id=data_id)
        for data_id in ("first-id", "second-id")
        for extra, system in enumerate("abc")
    ]
    build_site(results, tmp_path)
    for page in ("index.html", "across.html"):
        assert set(re.findall(r">tiny, data (\w+-id)", text(tmp_path / page))) == {"first-id", "second-id"}
    first_title, second_title = [text(links(page, "md$")[0]).splitlines()[0] for page in board_pages(tmp_path)]
    assert "first-id" in first_title
    assert "second-id" in second_title


def test_a_site_among_the_runs_leaves_each_report_beside_its_own_result(cli, altered, tmp_path):
    stored = altered("model", 2, data_id="y")
    elsewhere = altered("model", data_id="x")  # its board comes first, and it has the same file name
    stored.save(tmp_path / "runs" / stored.relative_path)
    elsewhere.save(tmp_path / "more" / elsewhere.relative_path)
    report = write(tmp_path / "runs" / stored.relative_path.with_suffix(".html"), "")
    cli("leaderboard", "runs", "more")
    assert f'"key">{overall_wer(stored)}<' in text(report)
    assert len(set(reports(tmp_path / "runs"))) == 2


def test_every_link_leads_to_a_file(altered, tmp_path):
    build_site([altered("a"), altered("b c", backend="external", protocol="tables")], tmp_path)
    targets = [target for page in tmp_path.rglob("*.html") for target in links(page, "^(?!data:)")]
    assert len(set(targets)) > 15
    assert [target for target in targets if not target.is_file()] == []


def test_the_index_claims_nothing_that_the_results_lack(altered, tmp_path):
    build_site([altered("a", protocol="open-large")], tmp_path)
    index = text(tmp_path / "index.html")
    assert "sentences" not in index.lower()
    assert "Whisper" not in index
    assert re.findall('href="https?:', index) == []


@pytest.mark.parametrize("back_end", ["standard", "conv_hybrid"])
def test_the_index_names_the_boards_back_end_only_for_a_leader_that_uses_it(altered, tmp_path, back_end):
    build_site([altered("best", backend=back_end), altered("other", 1)], tmp_path)
    assert ("best</a></b> with word HMMs" in text(tmp_path / "index.html")) == (back_end == "standard")


@pytest.mark.parametrize(("sources", "rows_shown"), [("12", 2), ("11", 1)])
def test_two_files_of_one_name_are_both_ranked_unless_they_are_one(cli, altered, tmp_path, sources, rows_shown):
    for extra, (folder, source) in enumerate(zip("ab", sources, strict=True)):
        altered("model", extra, source=source).save(tmp_path / folder / "model.json")
    cli("leaderboard", "a", "b", "--out", "site")
    assert len({row["System"] for row in rows(tmp_path / "site/tables/tiny-standard.csv")}) == rows_shown


def test_where_nothing_is_trained_no_page_or_file_speaks_of_training(cli, tmp_path, tiny):
    result = aurora_bench.run(lambda signal, rate: "one", tiny, jobs=1).with_reference(None)
    [board] = build_site([result], tmp_path)
    assert board.name == "tiny"
    for path in [tmp_path / "board-tiny.html", *tmp_path.glob("tables/tiny.*")]:
        visible = re.sub(r"<(script|style)>.*?</\1>|<[^>]*>", "", text(path), flags=re.DOTALL).lower()
        assert re.findall(r"clean|multi\b|external|average", visible) == [], path


@pytest.mark.parametrize("address", ["javascript:alert(1)", "example.org", "https://[", "https://me:key@example.org"])
def test_the_projects_address_must_be_a_public_one_on_the_web(cli, altered, tmp_path, address):
    altered("a").save(tmp_path / "runs/a.json")
    assert "--project-url" in cli("leaderboard", "runs", "--project-url", address, code=2).err
    assert not (tmp_path / "runs/index.html").exists()


def test_the_index_links_to_the_projects_address(cli, altered, tmp_path):
    altered("a").save(tmp_path / "runs/a.json")
    cli("leaderboard", "runs", "--project-url", 'https://example.org/"x')
    assert '<a href="https://example.org/&#34;x">About the project' in text(tmp_path / "runs/index.html")


def test_a_report_is_written_again_only_if_something_has_changed(altered, tmp_path):
    page = tmp_path / "a.html"
    write_report(page, Summary(altered("a")))
    write(page, text(page) + "kept")
    write_report(page, Summary(altered("a")))
    assert text(page).endswith("kept")
    for summary in (Summary(altered("a", 1)), Summary(altered("a", 1), binomial_intervals=True)):
        write_report(page, summary)
        assert text(page) == result_page(summary)


def test_a_report_says_what_its_sets_are_and_credits_its_data():
    result = load_result(ROOT / "reports/published/open-large/gabor.json")
    result = result.model_copy(update={"learnt_from": "made-up interference"}).sealed()
    page = result_page(Summary(result))
    assert "restaurant, street, airport and station noise, which multi-condition training has not met" in page
    assert "made-up interference" in page
    assert "cannot allow for another" in page
    assert methods_sentence(result).partition("(")[0] in page
    assert "Pete Warden" in page.partition('id="methods"')[2]


def test_training_noises_are_not_guessed_from_a_protocols_name(altered):
    assert describe_sets(altered("a", protocol="open-large"))["C"] == "car noise; through a handset’s channel (MIRS)"


@pytest.mark.parametrize("words_said", [10, 3000])
def test_a_report_with_thousands_of_words_stays_small(altered, words_said):
    heard = {f"w{number}": {f"x{number}": 1 + number} for number in range(3000)}
    confusions = {}
    for number, counts in enumerate(heard.values()):
        confusions.setdefault(f"w{number % words_said}", {}).update(counts)
    page = result_page(Summary(altered("a", confusions={"clean": confusions})))
    assert len(page) < len(result_page(Summary(altered("a")))) + 5000
    assert '<td class="name">x2999</td><td>3000</td>' in page
