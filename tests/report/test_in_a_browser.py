"""The site in Chromium, on a phone and on a desk."""

import pytest

from aurora_bench.report.leaderboard import build_site
from aurora_bench.report.result_page import write_report
from aurora_bench.results.analysis import Summary
from aurora_bench.results.provenance import Code
from aurora_bench.results.result import load_result

from support import ROOT

NASTY = "../<script>document.title='x'</script>=cmd"
PHONE = {"width": 390, "height": 664}
DESK = {"width": 1280, "height": 720}
BOARD = "board-open-large-standard.html"
LONG_BOARD = "board-tiny-standard.html"
REPORT = "report.html"  # of a published result, whose tables have their real size
at_both_widths = pytest.mark.parametrize("size", [PHONE, DESK], ids=["phone", "desk"])

# The figures that are partly hidden and yet legible, at each of several positions of each table that scrolls.
HALF_SHOWN_FIGURES = """async () => {
  const faults = [];
  for (const frame of document.querySelectorAll(".scroll")) {
    for (let position = 0; position < frame.scrollWidth - frame.clientWidth; position += 97) {
      frame.scrollLeft = position;
      await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
      const right = frame.getBoundingClientRect().right;
      for (const cell of frame.querySelectorAll("tbody tr:first-child td:not(.words)")) {
        const left = cell.parentElement.cells[0].getBoundingClientRect().right;
        const text = document.createRange();
        text.selectNodeContents(cell);
        const box = text.getBoundingClientRect();
        const isCut = (box.left < left && box.right > left) || (box.left < right && box.right > right);
        if (isCut && getComputedStyle(cell).color !== "rgba(0, 0, 0, 0)") faults.push(cell.textContent);
      }
    }
  }
  return faults;
}"""
IS_ON_TOP = """(element) => {
  const box = element.getBoundingClientRect();
  const y = box.top + box.height / 2;
  return [box.left + 1, box.right - 1].every((x) => element.contains(document.elementFromPoint(x, y)));
}"""


def cost(real_time_factor, dimensions=39):
    return {"real_time_factor": real_time_factor, "dimensions": dimensions}


def on_protocol(result, name):
    provenance = result.provenance.model_copy(update={"protocol": Code(name=name, kind="built-in")})
    data = result.data.model_copy(update={"synthetic": False})
    return result.model_copy(update={"protocol": name, "provenance": provenance, "data": data}).sealed()


@pytest.fixture(scope="module")
def site(altered, edited, over, matrix_results, tmp_path_factory):
    baseline = on_protocol(altered("baseline_mfcc", 2, data_id="joined", cost=cost(0.01)), "open-large")
    joined = [
        altered("good_clean", 1, modes=["multi"], cost=cost(0.02, 311)),
        altered("good_multi", [2] + [1] * 15, modes=["clean"], cost=cost(0.5, 9)),
        altered(NASTY, 3, description=NASTY, cost=cost(0.2, None)),
    ]
    results = [over(baseline, baseline)]
    for result in joined:
        results.append(over(edited(on_protocol(result, "open-large"), {"id": "joined"}), baseline))
    results += [on_protocol(result, "open-natural") for result in matrix_results]
    results += [altered(f"many{number}", number % 2, modes=["multi"], data_id="long") for number in range(30)]
    results += [
        altered("last", 1, modes=["multi"], data_id="long"),
        altered("a", [2, 0], modes=["multi"], data_id="long"),
    ]
    results += [altered(f"outsider{number}", outside_data=True, data_id="long") for number in range(10)]
    sentences = on_protocol(altered("reader", backend="triphone", data_id="read"), "sentences")
    results.append(edited(sentences, {"backend": "triphone"}))
    folder = tmp_path_factory.mktemp("sites")
    build_site(results, folder / "site")
    published = load_result(ROOT / "reports/published/open-large/asbss_kalman_mllr.json")
    write_report(folder / "site" / REPORT, Summary(published))
    assert [path.name for path in folder.iterdir()] == ["site"]
    return folder / "site"


@pytest.fixture(scope="module")
def browser_page(browser):
    return browser.new_page(offline=True)


@pytest.fixture
def visit(browser_page, site):
    """Opens a page of the site. No page may be wider than the window, raise an error or use the network."""
    faults = []

    def note_request(request):
        if not request.url.startswith(("file:", "data:")):
            faults.append(request.url)

    def note_error(error):
        faults.append(error)

    def open_page(address, size=PHONE):
        browser_page.set_viewport_size(size)
        browser_page.goto(f"{site.as_uri()}/{address}")
        assert browser_page.evaluate("document.documentElement.scrollWidth") <= size["width"]
        return browser_page

    browser_page.on("request", note_request)
    browser_page.on("pageerror", note_error)
    yield open_page
    browser_page.remove_listener("request", note_request)
    browser_page.remove_listener("pageerror", note_error)
    assert faults == []


def names(page):
    return page.locator("table").first.locator("tbody th a").all_inner_texts()


def press(page, heading):
    page.get_by_role("button", name=heading).first.click()


@at_both_widths
def test_the_first_screen_says_what_this_is_and_who_leads(visit, size):
    page = visit("index.html", size)
    first_screen = page.evaluate(
        """() => [...document.querySelectorAll("p, li")]
            .filter((part) => part.getBoundingClientRect().bottom <= innerHeight)
            .map((part) => part.innerText.replaceAll("\\n", " "))"""
    )
    for wanted in ("lower is better", "Whisper", "The matrix", "About the project"):
        assert any(wanted in text for text in first_screen), wanted
    for speech, leader in (("Joined", "good_clean"), ("Natural", "baseline_mfcc"), ("Read sentences", "reader")):
        assert any(text.startswith(speech) and leader in text for text in first_screen), speech
    assert "41.94" in page.locator("#published").inner_text()


@at_both_widths
def test_ranks_and_ties_follow_the_sorted_column(visit, size):
    page = visit(BOARD, size)
    ties = page.locator("td.ties")
    assert names(page) == ["good_clean", "good_multi", "baseline_mfcc", NASTY]
    assert ties.all_inner_texts() == ["2", "1", "none", "none"]
    assert "average WER" in page.locator("th.ties").inner_text()

    press(page, "Gain after multi training")
    assert names(page) == ["good_multi", "good_clean", "baseline_mfcc", NASTY]  # the best comes first
    assert page.locator(".rank").all_inner_texts() == ["1", "2", "3", "4"]
    assert ties.all_inner_texts() == ["none"] * 4
    assert "multi training" in page.locator("th.ties").inner_text()

    press(page, "Features")
    assert names(page) == ["good_multi", "baseline_mfcc", "good_clean", NASTY]
    press(page, "Features")
    assert names(page) == ["good_clean", "baseline_mfcc", "good_multi", NASTY]  # an empty cell stays last


def test_the_way_back_from_a_report_keeps_the_set_and_the_order(visit):
    page = visit(BOARD)
    press(page, "WER after multi training")
    page.get_by_role("link", name="Set C").click()
    page.wait_for_url("**/*.set-C.html#*")
    page.locator("table").get_by_role("link", name=NASTY).click()
    page.wait_for_url("**/open-large/*")
    assert page.title().startswith(f"{NASTY} on ")
    page.locator("#back").click()
    page.wait_for_url("**/*.set-C.html#*")
    assert names(page) == ["good_multi", "good_clean", "baseline_mfcc", NASTY]


@at_both_widths
def test_coming_back_to_a_sorted_board_shows_the_sorted_column(visit, size):
    visit("index.html", size)
    page = visit(f"{BOARD}#sort=wer-multi", size)
    heading = page.locator("th[aria-sort]")
    heading.evaluate("cell => scrollTo(0, cell.getBoundingClientRect().top - 50)")
    assert heading.evaluate(IS_ON_TOP)
    assert page.locator("td.key.cut").count() == 0


@at_both_widths
def test_a_link_within_a_board_keeps_its_order(visit, size):
    page = visit(LONG_BOARD, size)
    press(page, "System")
    order = names(page)
    page.get_by_role("link", name="Systems with outside data").click()
    assert page.evaluate("scrollY") > 500
    assert page.url.endswith("#sort=name")
    assert names(page) == order


def test_equal_wers_stand_in_the_order_of_their_ranks(visit):
    page = visit(LONG_BOARD, DESK)
    press(page, "WER after clean training")  # they are all equal, and the usual order is another
    assert page.locator("table").first.locator(".rank").all_inner_texts() == [str(rank) for rank in range(1, 33)]


@at_both_widths
def test_the_longest_rank_does_not_touch_its_name(visit, size):
    row = visit(LONG_BOARD, size).locator("tbody tr").last
    rank = row.locator(".rank :not([hidden])")
    assert rank.inner_text() == "o10"
    box = rank.bounding_box()
    assert row.locator(".label a").bounding_box()["x"] - (box["x"] + box["width"]) >= 4


@at_both_widths
def test_headings_stay_in_view(visit, size):
    page = visit(LONG_BOARD, size)
    page.locator("tbody tr").nth(15).evaluate("row => row.scrollIntoView()")
    page.wait_for_function("Math.abs(document.querySelector('thead').getBoundingClientRect().top) < 2", timeout=5000)
    assert page.get_by_role("button", name="System").first.evaluate(IS_ON_TOP)


def test_a_reports_overall_figures_show_on_a_phone(visit):
    page = visit(REPORT)
    overall = page.locator("table").filter(has=page.locator("thead th", has_text="Overall")).locator("td.key")
    assert overall.count() > 0
    assert not overall.evaluate_all("cells => cells.some((cell) => cell.classList.contains('cut'))")


def test_the_way_back_stays_on_the_site(visit, site):
    page = visit("open-large/good_clean.html#from=board-/../../../x.html&sort=name")
    assert page.locator("#back").evaluate("link => link.href") == (site / BOARD).as_uri()


@pytest.mark.parametrize("address", [BOARD, "matrix.html", REPORT])
def test_no_figure_shows_in_part_on_a_phone(visit, address):
    page = visit(address)
    assert page.locator(".scrolls").count() > 0
    assert page.evaluate(HALF_SHOWN_FIGURES) == []


def test_rows_keep_their_names_and_the_focus_stays_in_sight(visit):
    page = visit(BOARD)
    buttons = page.locator("table").first.get_by_role("button")
    buttons.last.focus()
    assert page.locator("tbody th").first.evaluate("cell => cell.getBoundingClientRect().left") < 20
    assert page.locator(".scroll").first.evaluate("frame => frame.scrollLeft") > 100
    for _ in range(buttons.count() - 1):
        page.keyboard.press("Shift+Tab")
        assert page.locator(":focus").evaluate(IS_ON_TOP)


def test_cells_keep_their_snr_when_scrolled(visit):
    page = visit(REPORT)
    label = page.locator("th", has_text="10 dB").first
    label.scroll_into_view_if_needed()
    assert label.evaluate("cell => (cell.closest('.scroll').scrollLeft = 999, cell.closest('.scroll').scrollLeft)") > 0
    assert label.evaluate(IS_ON_TOP)


def test_points_have_legible_names_without_hovering(visit):
    page = visit("board-open-natural-standard.html")
    texts = page.locator("svg.chart text")
    assert {"only_here", "5 baseline_mfcc"} <= {text.strip() for text in texts.all_text_contents()}
    assert min(texts.evaluate_all("texts => texts.map((text) => text.getBoundingClientRect().height)")) >= 11
