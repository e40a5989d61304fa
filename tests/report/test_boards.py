import csv
import io

from aurora_bench.report.across_corpora import across_corpora
from aurora_bench.report.board_views import board_charts, board_table
from aurora_bench.report.boards import make_boards
from aurora_bench.report.leaderboard import build_site, published_table
from aurora_bench.results.references import measured_reference
from aurora_bench.results.result import Result

ONE_MORE_ERROR = [1] + [0] * 15


def ranks(standings):
    return [(standing.result.system, standing.rank) for standing in standings]


def as_reference(result):
    return measured_reference(result, result).model_dump()


def test_a_board_ranks_by_wer_and_marks_ties(altered):
    [board] = make_boards([altered("worse", 2), altered("best"), altered("nearly", ONE_MORE_ERROR)])
    assert ranks(board.standings) == [("best", 1), ("nearly", 2), ("worse", 3)]
    assert [standing.ties for standing in board.standings] == [(2,), (1,), ()]


def test_an_oracle_has_no_rank(altered):
    [board] = make_boards([altered("cheat", oracle=True), altered("honest", 1)])
    assert ranks(board.standings) == [("honest", 1), ("cheat", None)]


def test_other_data_back_ends_and_settings_have_boards_of_their_own(altered):
    results = [
        altered("a"),
        altered("a", backend="complex"),
        altered("a", backend_settings="penalty=-60"),
        altered("a", data_id="other"),
    ]
    assert [ranks(board.standings) for board in make_boards(results)] == [[("a", 1)]] * 4


def test_outside_data_is_ranked_apart(altered):
    [board] = make_boards([altered("a", 1), altered("b", 2, backend="external"), altered("c", outside_data=True)])
    assert ranks(board.ranked) == [("a", 1)]
    assert ranks(board.outside) == [("c", 1), ("b", 2)]


def test_a_gain_that_holds_on_one_corpus_only_is_marked(altered):
    reference = as_reference(altered("baseline", 2))
    extra_errors = {"x": {"steady": 0, "fickle": 1, "alone": 3}, "y": {"steady": 1, "fickle": 4, "other": 3}}
    results = [
        altered(system, extra, data_id=data_id, reference=reference)
        for data_id, systems in extra_errors.items()
        for system, extra in systems.items()
    ]
    rows = across_corpora(make_boards(results)).rows
    assert {label: gains.mixed for label, gains in rows.items()} == {"steady": False, "fickle": True}


def test_a_gain_over_another_reference_says_so_wherever_it_stands(altered, tmp_path):
    baseline = as_reference(altered("baseline", 2))
    references = {"gate+heq": as_reference(altered("<heq>", 1)), "cms": baseline, "mva": baseline}
    results = [
        altered(system, extra, data_id=data_id, reference=reference)
        for data_id in ("x", "y")
        for extra, (system, reference) in enumerate(references.items())
    ]
    table = board_table(build_site(results, tmp_path)[0])
    assert [row[1] for row in table.rows] == ["gate+heq [improvement over <heq>]", "cms", "mva"]
    assert baseline["label"] in table.title
    html = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert html.count("gain over &lt;heq&gt;") == 3  # two boards, and across corpora
    assert html.count("gain over ") == 3


def test_a_label_that_two_results_share_gets_no_gain_across_corpora(altered):
    reference = as_reference(altered("baseline", 2))
    systems = {"x": ["model", "model", "cms"], "y": ["model", "mva", "cms"]}
    results = [
        altered(system, extra, data_id=data_id, reference=reference)
        for data_id, names in systems.items()
        for extra, system in enumerate(names)
    ]
    assert list(across_corpora(make_boards(results)).rows) == ["cms"]


def test_results_that_share_a_label_keep_their_own_points(altered):
    def with_stoi(result, stoi):
        content = result.model_dump()
        for cell in content["cells"]:
            cell["stoi"] = stoi
        return Result.model_validate(content)

    [board] = make_boards([with_stoi(altered("gate"), 0.9), with_stoi(altered("gate", 1, outside_data=True), 0.5)])
    [chart] = [chart for chart in board_charts(board) if chart.x.label == "STOI"]
    assert [round(point.x, 6) for point in [*chart.discs, *chart.squares]] == [0.9, 0.5]


def test_headings_say_that_clean_is_the_training_and_csv_keeps_its_released_ones(altered):
    [board] = make_boards([altered("a")])
    for table, released in ((board_table(board), "Clean WER"), (published_table(), "Clean overall")):
        about_clean = [heading.lower() for heading in table.header if "clean" in heading.lower()]
        assert about_clean != []
        assert [heading for heading in about_clean if "clean training" not in heading] == []
        csv_header = next(csv.reader(io.StringIO(table.csv())))
        assert released in csv_header
        assert len(csv_header) == len(table.header)
