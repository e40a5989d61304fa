"""Every kind of table compiles, within the width that it states."""

import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from aurora_bench import load_result
from aurora_bench.report.across_corpora import across_corpora, agreement_table
from aurora_bench.report.board_views import board_table
from aurora_bench.report.boards import make_boards
from aurora_bench.report.leaderboard import published_table
from aurora_bench.report.matrix import make_matrices, matrix_table
from aurora_bench.report.several_results import side_by_side
from aurora_bench.report.table_formats import Table
from aurora_bench.report.tables import TABLES, difference_table, half_accuracy_comparison
from aurora_bench.report.values import Interval
from aurora_bench.results.analysis import Comparison, Summary

from support import ROOT, write

PUBLISHED = ROOT / "reports/published"
NASTY = r"\input{x} 100% a_b & #1 $x$ ~^ [*] <|> --set \end{table} é" + "\x07"
OVERFLOW = re.compile(r"^(?:Overfull|! |LaTeX Warning: (?:Float too large|Label `)).*", re.MULTILINE)


def stated_width(source):
    return int(re.match(r"% Fits a width of (\d+) mm", source)[1])


def complaints(sources, folder):
    """Of LaTeX, when each table is set in an article whose text is as wide as the table states."""
    if shutil.which("pdflatex") is None:
        pytest.skip("needs pdflatex, with booktabs and longtable")
    lines = [r"\documentclass{article}\usepackage{booktabs,longtable}\hfuzz=0pt\begin{document}"]
    for source in sources:
        lines += [
            rf"\textwidth={stated_width(source)}mm \columnwidth=\textwidth \hsize=\textwidth",
            source,
            r"\clearpage",
        ]
    write(folder / "paper.tex", "\n".join([*lines, r"\end{document}"]))
    command = ["pdflatex", "-draftmode", "-no-shell-escape", "-interaction=nonstopmode", "paper.tex"]
    log = subprocess.run(command, cwd=folder, capture_output=True, check=False).stdout.decode(errors="replace")
    assert "Transcript written" in log
    return OVERFLOW.findall(log)


@pytest.fixture(scope="module")
def comparison():
    return Comparison(*(load_result(PUBLISHED / f"hands-free/{name}.json") for name in ("baseline_mfcc", "dereverb")))


def test_every_kind_of_table_fits(comparison, matrix_results, altered, tmp_path):
    summaries = {"a": Summary(comparison.first), NASTY: Summary(comparison.second)}
    boards = make_boards([load_result(path) for path in PUBLISHED.glob("open/*.json")])
    small_boards = make_boards([altered(name, len(name), data_id=data) for data in "xy" for name in ("a", "bb", "ccc")])
    tables = [
        *(make(summaries[NASTY]) for make in TABLES.values()),
        *(side_by_side(kind, summaries) for kind in TABLES),
        difference_table(comparison, comparison.differences(["overall", "set", "noise", "snr"])),
        half_accuracy_comparison(comparison),
        board_table(boards[0]),
        *(board_table(board, "C") for board in make_boards(matrix_results)),
        *(matrix_table(matrix) for matrix in make_matrices(make_boards(matrix_results))),
        agreement_table(across_corpora(small_boards)),
        published_table(),
    ]
    assert complaints([table.latex() for table in tables], tmp_path) == []


def test_awkward_tables_fit(tmp_path):
    endless = Interval(-1234.5, float("-inf"), float("inf"), "*†")
    long_names = Table("W" * 200, ["System", NASTY], [["W" * 150, endless], [NASTY, None], ["m" * 70, "a remark " * 9]])
    many_columns = Table("Wide", ["Rank", "System", *"ABCDEFGHIJKL"], [[1, "a" * 40, *[endless] * 12]] * 70)
    sources = [long_names.latex(), many_columns.latex(), replace(many_columns, title=NASTY, notes=[NASTY]).latex()]
    assert complaints(sources, tmp_path) == []
    assert sources[1].count("1234.50") == 12 * 70


def test_a_table_that_is_too_wide_would_be_noticed(tmp_path):
    source = published_table().latex()
    narrower = source.replace(f"{stated_width(source)} mm", "60 mm")
    assert any("Overfull" in complaint for complaint in complaints([narrower], tmp_path))


def test_compare_and_one_results_table_fit_a_column(comparison):
    differences = difference_table(comparison, comparison.differences(["overall", "set", "noise", "snr"]))
    assert stated_width(differences.latex()) == 80
    assert stated_width(TABLES["wer"](Summary(comparison.first)).latex()) == 80


def test_a_table_has_booktabs_rules_and_a_label(comparison):
    source = TABLES["wer"](Summary(comparison.first)).latex()
    assert r"\label{tab:wer-hands-free-baseline-mfcc}" in source
    assert re.findall(r"\\(\w+rule|hline)", source) == ["toprule", "midrule", "bottomrule"]


def test_a_board_is_one_longtable():
    [board, *_] = make_boards([load_result(path) for path in PUBLISHED.glob("open/*.json")])
    assert re.findall(r"\\begin\{(\w*table\*?)\}", board_table(board).latex()) == ["longtable"]


def test_a_mark_follows_its_figure():
    source = Table("", ["Gain"], [[Interval(22.82, 20, 25, "*†")]]).latex()
    assert source.index("22.82") < source.index(r"{*}$\dagger$")


def test_a_papers_tables_are_floats(matrix_results):
    """A paper with two columns cannot hold a longtable."""
    [matrix] = make_matrices(make_boards(matrix_results))
    assert "longtable" not in published_table().latex() + matrix_table(matrix).latex()
