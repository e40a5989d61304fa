import csv
import io

import pytest

from aurora_bench.report.across_corpora import across_corpora
from aurora_bench.report.board_views import board_table, cost_text, signal_chart
from aurora_bench.report.boards import make_boards
from aurora_bench.report.front_page import contests, headlines
from aurora_bench.report.leaderboard import build_site, published_table
from aurora_bench.results.provenance import Code
from aurora_bench.results.references import measured_reference

ONE_MORE_ERROR = [1] + [0] * 15


def ranks(board, row="average", column="overall"):
    return [(standing.result.system, place.text) for standing, place in board.places(row, column).items()]


def ties(board, row="average", column="overall"):
    return [place.ties for place in board.places(row, column).values()]


def exported(board, column="overall"):
    return list(csv.DictReader(io.StringIO(board_table(board, column).csv())))


def cost(real_time_factor):
    return {"real_time_factor": real_time_factor, "dimensions": 39}


def as_reference(result):
    return measured_reference(result, result).model_dump()


def test_a_board_ranks_by_wer_and_marks_ties(altered):
    [board] = make_boards([altered("worse", 2), altered("best"), altered("nearly", ONE_MORE_ERROR)])
    assert ranks(board) == [("best", "1"), ("nearly", "2"), ("worse", "3")]
    assert ties(board) == [(2,), (1,), ()]


def test_each_training_mode_has_its_own_ranks_and_ties(altered):
    [board] = make_boards([altered("a", 1, modes=["multi"]), altered("b", 1, modes=["clean"])])
    assert ties(board) == [(2,), (1,)]
    assert ranks(board, "multi") == [("b", "1"), ("a", "2")]
    assert ties(board, "multi") == [(), ()]


def test_each_set_has_its_own_leader_and_export(altered):
    [board] = make_boards([altered("a", 1, sets="C"), altered("b", 1, sets="A")])
    assert [standing.result.system for standing in board.leaders()] == ["a"]
    assert [standing.result.system for standing in board.leaders("C")] == ["b"]
    first, _ = exported(board, "C")
    assert first["System"] == "b"
    assert float(first["Multi WER"]) == pytest.approx(altered("b").wer["multi"]["C"], abs=0.005)


def test_a_protocols_own_back_end_has_its_main_board(altered, edited):
    results = [
        altered("a"),
        altered("b"),
        altered("a", backend="triphone"),
        altered("w", backend="external", reference=None),
    ]
    main, other = make_boards([edited(result, data={"backend": "triphone"}) for result in results])
    assert (main.name, main.is_main, other.is_main) == ("tiny-triphone", True, False)
    assert ranks(main) == [("a", "1"), ("w", "o1")]


def test_the_csv_pairs_each_figure_with_its_own_interval(altered, over):
    [board] = make_boards([over(altered("a", [0, 1], modes=["multi"]), altered("baseline", [2, 1, 3]))])
    [standing] = board.standings
    header = next(csv.reader(io.StringIO(board_table(board).csv())))
    assert len(set(header)) == len(header)
    [row] = exported(board)
    for name in ("Average", "Clean", "Multi"):
        for kind, estimate in (("WER", standing.wer(name.lower())), ("improvement", standing.gain(name.lower()))):
            figures = [float(row[f"{name} {kind}{end}"]) for end in ("", " from", " to")]
            assert figures == pytest.approx([estimate.value, estimate.low, estimate.high], abs=0.005)


def test_the_csv_has_one_rank_1_and_no_tie_that_looks_like_a_date(altered):
    [board] = make_boards([altered("a"), altered("b"), altered("c"), altered("w", outside_data=True)])
    rows = exported(board)
    assert [row["Rank"] for row in rows] == ["1", "2", "3", "o1"]
    assert [row["Not told apart from"] for row in rows] == ["ranks 2 to 3", "ranks 1, 3", "ranks 1 to 2", ""]
    assert [row["Learnt from"] for row in rows] == ["training set"] * 3 + ["outside data"]


def test_cost_is_against_the_baseline_of_the_same_run_or_says_that_it_is_not(altered, over):
    baseline = altered("baseline_mfcc", cost=cost(0.001))
    on_a_slow_machine = over(altered("new", 1, cost=cost(0.015)), altered("baseline_mfcc", cost=cost(0.01)))
    older = altered("old", 2, cost=cost(0.0042))
    [board] = make_boards([baseline, on_a_slow_machine, older])
    assert [cost_text(board, standing) for standing in board.standings] == ["1.0", "1.5", "≈ 4.2"]
    [board] = make_boards([older])
    assert cost_text(board, board.standings[0]) == ""


def test_study_agreement_takes_each_protocols_own_back_end(cli, tmp_path, altered, edited):
    for extra, name in enumerate("abc"):
        altered(name, extra).save(tmp_path / f"digits/{name}.json")
        for backend, errors in (("triphone", 2 - extra), ("neural", extra)):
            result = edited(altered(name, errors, data_id="read", backend=backend), data={"backend": "triphone"})
            result.save(tmp_path / f"sentences/{name}.{backend}.json")
    assert "rho -1.000 over 3 systems" in cli("study", "agreement", "digits", "sentences").out


def test_agreement_counts_the_pairs_that_two_boards_order_differently(altered):
    extra_errors = {"x": {"a": 0, "b": 1, "c": 2, "d": 3}, "y": {"a": 1, "b": 0, "c": 2, "d": [3] + [2] * 15}}
    results = [
        altered(system, extra, data_id=data_id)
        for data_id, systems in extra_errors.items()
        for system, extra in systems.items()
    ]
    agreement, _ = across_corpora(make_boards(results)).agreements
    assert agreement.rho == pytest.approx(1 - 6 * 2 / (4 * 15))
    assert (agreement.systems, agreement.pairs_told_apart, agreement.pairs_reversed) == (4, 5, 1)


def test_a_system_with_its_own_back_end_has_no_part_in_the_agreement(altered):
    back_ends = {"a": "standard", "b": "standard", "c": "standard", "net": "conv_hybrid"}
    results = [
        altered(system, extra, data_id=data_id, backend=back_end)
        for data_id in ("x", "y")
        for extra, (system, back_end) in enumerate(back_ends.items())
    ]
    across = across_corpora(make_boards(results))
    assert "net" in across.rows
    assert across.agreements[0].systems == 3


def test_an_oracle_has_no_rank(altered):
    [board] = make_boards([altered("cheat", oracle=True), altered("honest", 1)])
    assert ranks(board) == [("honest", "1")]
    assert [standing.result.system for standing in board.oracles] == ["cheat"]


def test_other_data_back_ends_and_settings_have_boards_of_their_own(altered):
    results = [
        altered("a"),
        altered("a", backend="complex"),
        altered("a", backend_settings="penalty=-60"),
        altered("a", data_id="other"),
    ]
    assert [ranks(board) for board in make_boards(results)] == [[("a", "1")]] * 4


def test_a_system_with_its_own_back_end_is_ranked_on_the_main_board_and_marked(altered):
    [board] = make_boards([altered("net", backend="conv_hybrid"), altered("a", 1)])
    assert ranks(board) == [("net", "1"), ("a", "2")]
    assert board.title == "tiny, word HMMs"
    assert "net [own back end]" in board_table(board).csv()


def test_no_board_takes_the_name_of_the_published_table(altered, edited):
    [board] = make_boards(
        [edited(altered("a", protocol="aurora2", backend="own", reference=None), data={"backend": "published"})]
    )
    assert board.name == "aurora2-published-0"


def test_outside_data_is_ranked_apart(altered):
    [board] = make_boards([altered("a", 1), altered("b", 2, backend="external"), altered("c", outside_data=True)])
    assert ranks(board) == [("a", "1"), ("c", "o1"), ("b", "o2")]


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


def test_a_gain_over_another_reference_says_so_wherever_it_stands(altered, tmp_path, without_charts):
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
    pages = [*tmp_path.glob("board-*.html"), tmp_path / "across.html"]
    html = "".join(page.read_text(encoding="utf-8") for page in pages)
    assert html.count("gain over &lt;heq&gt;") == 2 * 3 + 2  # two boards' views, and two tables across corpora
    assert html.count("gain over ") == 8


def test_a_boards_reference_is_that_of_its_ranked_systems_however_many_others_there_are(altered, over):
    baseline = altered("baseline", 2, cost=cost(0.01))
    pretrained = altered("pretrained", backend="external", cost=cost(0.1), reference=None)
    enhanced = [altered(f"{name}+pretrained", backend="external", cost=cost(0.2)) for name in ("a", "b", "c")]
    results = [baseline, over(altered("cms", 1), baseline), pretrained, *(over(each, pretrained) for each in enhanced)]
    [board] = make_boards(results)
    assert board.cost_reference == "baseline"
    assert [board.other_reference(standing) for standing in board.outside] == ["pretrained"] * 3 + [None]
    assert [board.relative_cost(standing).ratio for standing in board.outside] == pytest.approx([20, 20, 20, 10])


@pytest.mark.parametrize(("back_end", "is_explained"), [("external", True), ("standard", False)])
def test_a_board_says_why_a_pretrained_recogniser_has_one_figure_twice(
    altered, tmp_path, without_charts, back_end, is_explained
):
    build_site([altered("cms"), altered("other", backend=back_end)], tmp_path)
    page = (tmp_path / "board-tiny-standard.html").read_text(encoding="utf-8")
    assert ("its figure is the same for both" in page) == is_explained


def test_a_system_with_two_results_on_a_board_gets_no_gain_across_corpora(altered):
    reference = as_reference(altered("baseline", 2))
    systems = {"x": ["model", "model", "cms"], "y": ["model", "mva", "cms"]}
    results = [
        altered(system, extra, data_id=data_id, reference=reference)
        for data_id, names in systems.items()
        for extra, system in enumerate(names)
    ]
    assert list(across_corpora(make_boards(results)).rows) == ["cms"]


def test_each_enhancer_has_its_own_point(altered, edited):
    results = [edited(altered("gate"), cells={"stoi": 0.9})]
    results.append(edited(altered("net", 1, outside_data=True), cells={"stoi": 0.5}))
    [board] = make_boards(results)
    points = {series.name: series.x[0] for series in signal_chart(board, "stoi").series}
    assert points == pytest.approx({"1 gate": 0.9, "o1 net": 0.5})


def test_two_versions_of_one_back_end_have_boards_of_their_own(altered):
    boards = make_boards([altered("a", backend="ctc.py", back_end_source=source) for source in "12"])
    assert len({board.title for board in boards}) == len({board.name for board in boards}) == 2


def test_an_edited_result_is_listed_and_has_no_rank(altered):
    renamed = altered("baseline_mfcc").model_copy(update={"system": "etsi_afe"})
    [board] = make_boards([renamed, altered("honest", 1)])
    assert ranks(board) == [("honest", "1")]
    assert [(row["Rank"], row["System"]) for row in exported(board)] == [("1", "honest"), ("", "etsi_afe [edited]")]


def test_the_csv_gives_the_real_time_factor_as_it_is(altered):
    [board] = make_boards([altered("a", cost=cost(0.000123))])
    assert exported(board)[0]["RTF"] == "0.000123"


def test_the_leader_of_a_set_of_data_is_chosen_over_all_its_back_ends(altered):
    results = [
        altered("net", 1, backend="conv_hybrid"),
        altered("a", 2),
        altered("b", backend="triphone"),
        altered("c", ONE_MORE_ERROR, backend="neural"),
    ]
    [contest] = contests(make_boards(results))
    leaders = [(leader.standing.label, leader.board.recogniser) for leader in contest.leaders]
    assert leaders == [("b", "triphones"), ("c", "neural network")]


def test_a_users_protocol_is_no_headline_whatever_its_name(altered):
    built_in = altered("a", protocol="sentences")
    provenance = built_in.provenance.model_copy(update={"protocol": Code(name="sentences", kind="file")})
    users = altered("a", protocol="sentences", data_id="mine", provenance=provenance)
    assert headlines(contests(make_boards([users]))) == []
    [headline] = headlines(contests(make_boards([users, built_in])))
    assert headline.first_board.example is built_in


def test_headings_say_that_clean_is_the_training_and_csv_keeps_its_released_ones(altered):
    [board] = make_boards([altered("a")])
    for table, released in ((board_table(board), "Clean WER"), (published_table(), "Clean overall")):
        about_clean = [heading.lower() for heading in table.header if "clean" in heading.lower()]
        assert about_clean != []
        assert [heading for heading in about_clean if "clean training" not in heading] == []
        csv_header = next(csv.reader(io.StringIO(table.csv())))
        assert released in csv_header
