"""Each view in Chromium, against a virtual board."""

import contextlib
import re
import tomllib
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from duoboost.control.safety import faults
from duoboost_hil.running.virtual_board import VirtualBoard
from duoboost_hil.scenario import parse_scenario
from tests.command_line import duoboost
from tests.host.bridging.rig import until
from tests.host.dashboard.rig import Cable, Dashboard, chromium
from tests.host.monitoring.test_history import board_with_days

pytestmark = pytest.mark.lengthy
expect.set_options(timeout=120_000)

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """The prototype on a supply and a resistor, with ten days behind it."""
    board = board_with_days(10)
    board.device._board_name = MARKUP
    with (
        Cable(board, tmp_path_factory.mktemp("board") / "port") as cable,
        Dashboard("--port", cable.port, "--allow-changes") as dashboard,
    ):
        yield SimpleNamespace(cable=cable, url=dashboard.url)


@pytest.fixture
def visit(browser):
    """Opens a page. Any error in its console, or request to another address, fails the test."""
    errors = []
    with contextlib.closing(
        browser.new_context(viewport={"width": 1000, "height": 700})
    ) as context:

        def visit(url, view):
            page = context.new_page()
            page.set_default_timeout(120_000)
            page.on("pageerror", errors.append)
            page.on("console", lambda said: said.type == "error" and errors.append(said.text))
            page.on("request", lambda x: x.url.startswith(url) or errors.append(x.url))
            page.goto(f"{url}#{view}")
            expect(page.locator("#board")).to_contain_text(" on ")
            return page

        yield visit
    assert errors == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def saved(page, name):
    with page.expect_download() as download:
        press(page, name)
    return download.value.path().read_text()


def try_kp(page, kp):
    page.fill("#kp", str(kp))
    press(page, "Try")
    expect(page.locator("#on-trial")).to_contain_text(f"Kp {kp},")


def figures(page, label):
    """Rise in ms, overshoot in % and settling in ms."""
    cells = page.locator("#step-table tr", has_text=label).locator("td")
    expect(cells).to_have_count(4)
    return [float(re.match(r"[\d.]+", text)[0]) for text in cells.all_inner_texts()[1:]]


def test_now_shows_the_plant_and_its_plots_pause_and_zoom(bench, visit):
    page = visit(bench.url, "now")
    expect(page.locator("#headline")).to_have_text("Holding the bus at its set point.")
    expect(page.locator("#picture")).to_contain_text(re.compile(r"Bus(199|200)\.\d V"))
    expect(page.locator("#pv-curve canvas")).to_be_visible()
    expect(page.locator("#board")).to_contain_text(MARKUP)
    assert page.locator("#board *").count() == 0

    def picture():
        page.wait_for_timeout(400)
        return page.locator("#bus-plot canvas").evaluate("canvas => canvas.toDataURL()")

    press(page, "Pause")
    still = picture()
    assert picture() == still
    press(page, "Zoom out")
    assert picture() != still
    press(page, "Pause")
    moving = picture()
    until(lambda: picture() != moving)


def test_a_gain_is_changed_stepped_compared_and_reverted_by_keyboard(bench, visit):
    page = visit(bench.url, "now")
    keys = page.keyboard

    def tab_to(selector):
        for _ in range(30):
            keys.press("Tab")
            if page.evaluate("x => document.activeElement.matches(x)", selector):
                return
        pytest.fail(f"the keyboard cannot reach {selector}")

    tab_to("[href='#tune']")
    keys.press("Enter")
    expect(page.locator("#margins")).to_contain_text(re.compile(r"Now.*\d+°\d+ dB\d+ Hz"))
    for number, kp in enumerate((4, 12), 1):
        tab_to("#kp")
        keys.type(f"{kp}\n")
        expect(page.locator("#step-table")).to_contain_text(f"Model of {number}")
        expect(page.locator("#step")).to_be_enabled()
    slow, quick, model = (figures(page, x)[0] for x in ("Step 1", "Step 2", "Model of 2"))
    assert 2 < slow / quick < 4.5
    assert quick == pytest.approx(model, rel=0.3)
    assert (bench.cable.value("kp"), bench.cable.value("bus_setpoint")) == (12, 200)

    tab_to("#go-back")
    keys.press("Space")
    expect(page.locator("#kp")).to_have_value("9.1")
    assert (bench.cable.value("kp"), bench.cable.stored) == (9.1, {})


def test_only_keep_stores_and_gains_that_the_model_finds_unstable_are_refused(bench, visit, capsys):
    page = visit(bench.url, "tune")
    page.fill("#kp", "2")
    page.fill("#ki", "8900")  # the firmware's own rule lets this pass
    press(page, "Step")
    expect(page.locator("#tune-said")).to_contain_text("unstable at")
    assert bench.cable.value("kp") == 9.1

    page.fill("#ki", "2")
    try_kp(page, 10)
    assert bench.cable.stored == {}
    press(page, "Keep")
    expect(page.locator("#tune-said")).to_contain_text("Stored")
    assert bench.cable.stored == {"kp": 10, "ki": 2}
    duoboost(capsys, "config", "reset", "--all", "--port", bench.cable.port)
    expect(page.locator("#kp")).to_have_value("9.1")


def test_two_pages_share_a_trial_which_ends_when_its_page_closes(bench, visit):
    first, second = visit(bench.url, "tune"), visit(bench.url, "tune")
    try_kp(first, 7)
    expect(second.locator("#on-trial")).to_contain_text("the page that began it")
    expect(second.locator("#keep")).to_be_disabled()
    began = bench.cable.board.time
    until(lambda: bench.cable.board.time > began + 4)  # well past one lease
    assert bench.cable.value("kp") == 7
    first.close()
    expect(second.locator("#tune-said")).to_contain_text("its page closed")
    assert (bench.cable.value("kp"), bench.cable.stored) == (9.1, {})
    expect(second.locator("#step")).to_be_enabled()


def test_a_pulled_cable_ends_the_trial_and_the_board_comes_back(bench, visit):
    page = visit(bench.url, "tune")
    try_kp(page, 7)
    bench.cable.unplug()
    expect(page.locator("#away")).to_contain_text("The board is away")
    until(lambda: bench.cable.value("kp") == 9.1)
    bench.cable.plug()
    expect(page.locator("#away")).to_be_hidden()
    expect(page.locator("#kp")).to_have_value("9.1")
    press(page, "Step")
    expect(page.locator("#tune-said")).to_contain_text("Captured")


def test_the_scope_waits_for_its_trigger_and_saves_the_csv_of_monitor(
    bench, visit, capsys, tmp_path
):
    page = visit(bench.url, "scope")
    page.select_option("#trigger", "fault")
    press(page, "Capture")
    until(lambda: bench.cable.board.device.capture.armed)
    press(page, "Cancel")
    expect(page.locator("#scope-said")).to_contain_text("cancelled")

    page.select_option("#trigger", ">")
    page.select_option("#channel", "pv_duty")
    page.fill("#level", str(round(bench.cable.board.device.controller.readings.pv.duty / 1000, 3)))
    page.fill("#rows", "200")
    press(page, "Capture")
    expect(page.locator("#shot-plots canvas")).to_have_count(4)
    ours = saved(page, "Save CSV").splitlines()
    trigger = page.input_value("#level")
    shot = ("--rows", 200, "--every", 4, "--trigger", f"pv_duty>{trigger}")
    duoboost(capsys, "monitor", "--port", bench.cable.port, "--capture", tmp_path / "a.csv", *shot)
    theirs = (tmp_path / "a.csv").read_text().splitlines()
    assert ours[:-200] == theirs[:-200]
    assert [line.split(",")[0] for line in ours] == [line.split(",")[0] for line in theirs]


def test_settings_are_searched_stored_exported_imported_and_reset(bench, visit, capsys, tmp_path):
    page = visit(bench.url, "settings")
    page.fill("#search", "flush valve")
    row = page.locator(".setting:visible")
    expect(row).to_have_count(1)
    expect(row).to_contain_text("0 to 1800; default 60")
    for value, said in (("9999", "cannot be 9999"), ("45", "Stored")):
        page.fill("#setting-ro_flush_time", value)
        press(page, "Store")
        expect(page.locator("#settings-said")).to_contain_text(said)
    expect(row).to_have_class("setting differs")
    exported = saved(page, "Export")
    assert exported == duoboost(capsys, "config", "export", "--port", bench.cable.port).stdout
    assert tomllib.loads(exported)["settings"]["ro_flush_time"] == 45

    (file := tmp_path / "mine.toml").write_text(exported.replace("\nki = 1.7", "\nki = 2.5"))
    page.set_input_files("#file", file)
    expect(page.locator("#settings-said")).to_contain_text("To store: ki.")
    press(page, "Reset ro_flush_time")
    assert bench.cable.stored == {"ro_flush_time": 45}
    press(page, "Store")
    until(lambda: bench.cable.stored == {"ki": 2.5})
    duoboost(capsys, "config", "reset", "--all", "--port", bench.cable.port)


def test_the_record_has_the_days_and_what_to_check(bench, visit, capsys, tmp_path):
    bench.cable.board.device.controller.alarms.report(faults.TANK_SWITCH)
    page = visit(bench.url, "record")
    expect(page.locator("#faults")).to_contain_text("Check the float.")
    expect(page.locator("#days tbody tr")).to_have_count(11)
    expect(page.locator("#water-plot canvas")).to_be_visible()
    duoboost(capsys, "history", "--port", bench.cable.port, "--out", tmp_path)
    days = (tmp_path / "history.csv").read_text().splitlines()[:-1]
    assert saved(page, "Save CSV").splitlines()[:-1] == days


def test_a_battery_plant_says_why_its_pump_is_off_and_fits_a_phone(visit, tmp_path):
    inputs = {"irradiance": 800, "wind_speed": 6, "tank_full": 1}
    table = {"preset": "battery-48", "rate": "slow", "duration": 60, "inputs": inputs}
    with (
        Cable(VirtualBoard(parse_scenario(table)), tmp_path / "port") as cable,
        Dashboard("--port", cable.port, light=True) as dashboard,
    ):
        page = visit(dashboard.url, "now")
        page.set_viewport_size({"width": 360, "height": 700})
        expect(page.locator("#headline")).to_have_text("The pump is off: the tank is full.")
        expect(page.locator("#picture")).to_contain_text("charging")
        for view in ("now", "scope", "settings", "record", "tune"):
            page.click(f"nav [href='#{view}']")
            expect(page.locator(f"#view-{view}")).to_be_visible()
            page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
        expect(page.locator("#no-step")).to_contain_text(re.compile("only reads.*a battery holds"))
        expect(page.locator("#step")).to_be_disabled()
        page.close()


def test_the_demo_makes_water_and_can_be_stepped(visit):
    with Dashboard("--demo", "--allow-changes") as dashboard:
        page = visit(dashboard.url, "tune")
        expect(page.locator("#headline")).to_have_text("Making water at full load.")
        press(page, "Step")
        expect(page.locator("#step-table")).to_contain_text("Step 1")
        page.close()
