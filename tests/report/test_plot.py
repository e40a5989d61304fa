import re

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread
from matplotlib.text import Text

from aurora_bench import load_result
from aurora_bench.report.chart_data import MOST_SERIES, Chart, Series, nth_style, without_interval
from aurora_bench.report.chart_figures import chart_figure
from aurora_bench.report.snr_plot import WerPlot
from aurora_bench.results.analysis import Summary

from support import ROOT, rows

PUBLISHED = ROOT / "reports/published"
FILES = [PUBLISHED / f"open/{name}.json" for name in ("baseline_mfcc", "etsi_afe")]


def test_plot_writes_a_column_wide_figure_and_its_numbers(cli, tmp_path):
    cli("plot", *FILES, "--out", "a.png", "--csv", "a.csv", "--set", "B", "--training", "multi")
    assert imread(tmp_path / "a.png").shape[1] == pytest.approx(80 / 25.4 * 300, abs=1)
    points = rows(tmp_path / "a.csv")
    assert len(points) == 2 * 7
    [point] = [point for point in points if (point["system"], point["snr"]) == ("etsi_afe", "5")]
    cells = load_result(FILES[1]).to_frame().query("training == 'multi' and set == 'B' and snr == 5")
    assert float(point["wer"]) == pytest.approx(cells.wer.mean(), abs=0.005)
    assert float(point["95% from"]) < float(point["wer"]) < float(point["95% to"])


def test_a_pdf_is_80_mm_wide_and_has_no_type_3_font(cli, tmp_path):
    cli("plot", FILES[0], "--out", "a.pdf", "--noise", "car", "--training", "clean", "--name", r"$\bad{")
    content = (tmp_path / "a.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", content)[1]) == pytest.approx(80 / 25.4 * 72)
    assert b"/Type3" not in content


def test_the_figure_draws_the_tables_numbers_and_all_its_text_lies_inside():
    names = ["_hidden", "a name that is much too long for one line of the legend"]
    plot = WerPlot({name: Summary(load_result(path)) for name, path in zip(names, FILES, strict=True)}, None, "A", None)
    figure = chart_figure(plot.charts())
    FigureCanvasAgg(figure).draw()

    bars, line = figure.axes[1].lines[:2]
    intervals = [row[-1] for row in plot.table().rows if row[:2] == ["_hidden", "multi"]]
    assert list(line.get_ydata()) == [interval.value for interval in intervals]
    assert list(bars.get_ydata()[1::3]) == [interval.high for interval in intervals]

    [legend] = figure.legends
    assert [" ".join(text.get_text().split()) for text in legend.texts] == names
    boxes = [legend.get_window_extent(), *(axes.get_tightbbox() for axes in figure.axes)]
    assert [box for box in boxes if not (figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1))] == []
    assert [box.count_overlaps(boxes) for box in boxes] == [1, 1, 1]
    assert min(text.get_fontsize() for text in figure.findobj(Text)) >= 8


def test_a_wer_above_100_leaves_the_label_on_the_figure():
    figure = chart_figure([Chart("", "x", [Series("a", [0], [without_interval(120)], nth_style(0))])])
    FigureCanvasAgg(figure).draw()
    assert figure.axes[0].get_tightbbox().x0 > 2


def test_series_differ_without_their_colours():
    assert len({nth_style(index).marker for index in range(MOST_SERIES)}) == MOST_SERIES


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([FILES[0], "--out", "a.jpg"], "must end in"),
        ([FILES[0], "--out", "a.pdf", "--noise", "babel"], "Did you mean 'babble'"),
        ([FILES[0], "--out", "a.pdf", "--csv", "a.pdf"], "in use"),
        ([PUBLISHED / "hands-free/mva.json", "--out", "a.pdf", "--set", "A"], "no cells in noise"),
        ([PUBLISHED / "isolated/baseline_mfcc.json", "--out", "a.pdf", "--training", "multi"], "Choose from: clean"),
    ],
)
def test_what_cannot_be_plotted_is_refused(cli, tmp_path, arguments, message):
    assert message in cli("plot", *arguments, code=2).err
    assert list(tmp_path.iterdir()) == []
