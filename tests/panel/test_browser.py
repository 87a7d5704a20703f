"""The page in Chromium."""

import re
import signal
import socket
import sys
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect, sync_playwright

import pvemu
from experiments import KC200GT, program
from experiments.benches import LIMITS, is_on, process, pvemu_json, served, wait_until
from experiments.panels import Panel, panel, read_events, true_output, write_live_bench
from pvemu_sim.devices.loads import Open, Resistor
from pvemu_sim.supplies.faults import Fault
from support.ideal import opened, write_ideal_bench, write_suite
from support.inverters import MICRO, write_inverter_suite

pytestmark = pytest.mark.slow
expect.set_options(timeout=30_000)
NUMBER = re.compile(r"\d")


@pytest.fixture(scope="module")
def tab():
    path = program("chromium")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-quic", "--disable-gpu"]
        yield playwright.chromium.launch(executable_path=path, args=flags).new_page()


@pytest.fixture
def page(tab):
    errors, hosts = [], set()
    tab.on("pageerror", lambda error: errors.append(error))
    tab.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    tab.set_viewport_size({"width": 1100, "height": 650})
    yield tab
    tab.goto("about:blank")
    assert not errors and hosts == {"127.0.0.1"}


def test_a_session_by_hand(page, session):
    page.goto(session.client.url)
    expect(page.locator("#output")).to_have_text("Output off")
    expect(page.locator("#module")).to_have_text(session.name)
    assert page.locator("img, h1 *").count() == 0 and page.evaluate("window.broken") is None

    page.click("#on")
    session.wait_for_curve(1000)
    page.fill("#irradiance-slider", "600")
    session.wait_for_curve(600)
    page.get_by_label("String 1, module 2").click()
    page.wait_for_selector("#grid [aria-pressed=true]")
    session.wait_for_curve([600, 180])
    current = page.locator("#current")
    shown_a = lambda: float(current.inner_text().replace("–", "nan"))  # noqa: E731
    wait_until(lambda: abs(shown_a() - true_output(session.supply)[1]) < 0.05)
    expect(page.locator("#efficiency")).to_have_text(NUMBER)

    page.fill("#irradiance", "1500")
    page.press("#irradiance", "Enter")
    expect(page.locator("#refusal")).to_contain_text("is above limits.current_a")
    expect(page.locator("#irradiance")).to_have_value("600")

    page.reload()
    page.click("#play")
    expect(page.locator("#play")).to_have_text("Pause")
    for width, height in ((768, 1024), (390, 700)):
        page.set_viewport_size({"width": width, "height": height})
        page.locator("#clear").scroll_into_view_if_needed()
        expect(page.locator("#off")).to_be_in_viewport(ratio=1)
    page.click("#off")
    expect(page.locator("#output")).to_have_text("Output off")
    assert not is_on(session.supply)


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
def test_no_reading_is_shown_without_a_live_controller(page, session):
    def expect_lost():
        expect(page.locator("#alarm")).to_contain_text("Connection lost")
        expect(page.locator("#output")).to_have_text("Output unknown")
        assert not any(map(NUMBER.search, page.locator(".readouts b").all_inner_texts()))
        expect(page.locator("#on")).to_be_disabled()
        expect(page.locator("#off")).to_be_enabled()

    page.goto(session.client.url.partition("#")[0])
    expect(page.locator("#alarm")).to_contain_text("View only")
    expect(page.locator("#on")).to_be_disabled()
    expect(page.locator("#off")).to_be_disabled()
    page.goto(session.client.url)
    expect(page.locator("#on")).to_be_enabled()
    page.context.set_offline(True)
    expect_lost()
    page.context.set_offline(False)
    expect(page.locator("#voltage")).to_have_text(NUMBER)

    session.client.child.send_signal(signal.SIGSTOP)
    try:
        expect_lost()
        assert session.client.post("on")[0] == 503
    finally:
        session.client.child.send_signal(signal.SIGCONT)
    expect(page.locator("#output")).to_have_text("Output off")
    assert not is_on(session.supply)


def test_two_inputs_one_of_which_is_not_valid_and_then_trips(page):
    # With setpoints that are 5 % out, a supply cannot hold the curve.
    with served() as east, served(setpoint_error=0.05) as west:
        inputs = [
            {"name": "east"},
            {"name": "west", "supply": {"resource": west.resource}, "profile": {"cell_temp_c": 40}},
        ]
        with panel("panel", write_live_bench(east, inputs=inputs)) as client:
            page.goto(client.url)
            page.click("#on")
            page.get_by_role("button", name="west").click()
            expect(page.locator("#temperature")).to_have_value("40")
            page.fill("#temperature-slider", "30")
            state = client.wait_for(lambda state: state["inputs"]["west"]["cell_temp_c"] == 30)
            assert state["inputs"]["east"]["cell_temp_c"] == 25
            expect(page.locator("#alarm")).to_contain_text("Emulation not valid: west")
            cells = page.locator("#inputs td:nth-child(4)").all_inner_texts()
            east_w, west_w, total_w = (float(text.removesuffix(" W")) for text in cells)
            assert total_w == pytest.approx(east_w + west_w, abs=0.2)

            with west.paused() as device:
                device.inject(Fault(kind="trip"))
            assert client.wait_for(lambda state: state["status"] == "fault")["output_on"] is False
            assert client.post("on")[0] == 409
            expect(page.locator("#alarm")).to_contain_text(re.compile("Bench fault.*confirmed off"))
            expect(page.locator("#voltage")).not_to_have_text(NUMBER)
            assert not is_on(east) and not is_on(west)


def true_point_is_on(session, curve):
    voltage_v, current_a = true_output(session.supply)
    return abs(curve.current(voltage_v) - current_a) < 0.05 and current_a > 0.1


@pytest.fixture
def own_session():
    """One module, in a session whose source a test may change."""
    with served(Resistor(resistance_ohm=4), max_voltage_v=100) as supply:
        bench = write_live_bench(supply, limits={"voltage_v": 70, "current_a": 10})
        with panel("panel", bench) as client:
            yield SimpleNamespace(client=client, supply=supply)


def test_four_numbers_and_a_listed_module(page, own_session):
    session, numbers = own_session, {"voc_v": 40, "isc_a": 9, "vmp_v": 33, "imp_a": 8.4}
    page.goto(session.client.url)
    page.click("#on")
    page.click("#open-source")
    for key, value in (numbers | {"voc_v": 71, "vmp_v": 60}).items():
        page.fill(f"[name={key}]", str(value))
    page.get_by_role("button", name="Use these numbers").click()
    expect(page.locator("#refusal")).to_contain_text("is above limits.voltage_v")
    expect(page.locator("#module")).to_have_text("Kyocera KC200GT")
    page.fill("[name=voc_v]", "40")
    page.fill("[name=vmp_v]", "33")
    page.get_by_role("button", name="Use these numbers").click()
    wait_until(lambda: true_point_is_on(session, pvemu.fit(pvemu.Datasheet(**numbers)).curve()))
    expect(page.locator("#voc")).to_have_text("Vmp 33.0 V, Voc 40.0 V")
    expect(page.locator("#isc")).to_have_text("Imp 8.40 A, Isc 9.00 A")
    expect(page.locator("#energy")).to_have_text(re.compile("[1-9]"))

    page.click("#open-source")
    page.fill("[name=cec]", "kyocera kc130gt")
    expect(page.locator("#module-names option")).to_have_attribute("value", "Kyocera Solar KC130GT")
    page.fill("[name=series]", "4")
    page.get_by_role("button", name="Use this module").click()
    expect(page.locator("#refusal")).to_contain_text("is above limits.voltage_v")
    page.fill("[name=series]", "2")
    page.get_by_role("button", name="Use this module").click()
    array = pvemu.Array(pvemu.fit(pvemu.read_datasheet("cec:KC130GT")), 2)
    wait_until(lambda: true_point_is_on(session, array.curve()))

    with page.expect_popup() as popup:
        page.click("#report")
    expect(popup.value.locator("body")).to_contain_text("still going on", timeout=120_000)
    popup.value.close()
    page.keyboard.press("Escape")
    wait_until(lambda: not is_on(session.supply))
    events = read_events(session.client.wait_for()["run_dir"])
    assert [each["event"] for each in events][:3] == ["on", "source", "source"]
    assert events[1]["module"] == numbers


def readout_at(page, plot, share):
    """It points afresh each time, since the plots move when the alarm changes its height."""
    area = page.locator(f"#{plot} .u-over")
    page.mouse.move(0, 0)
    area.hover(position={"x": share * area.bounding_box()["width"], "y": 10})
    return page.locator(f"#{plot}-cursor").inner_text()


def test_a_profile_from_a_file_and_shade_on_one_substring(page, own_session, kc200gt):
    session = own_session
    page.goto(session.client.url)
    page.click("#on")
    page.get_by_label("String 1, module 1, substring 2").click()
    shaded = pvemu.Array(kc200gt).curve([[[1000, 300, 1000]]])
    wait_until(lambda: true_point_is_on(session, shaded))

    page.click("#open-profile")
    for light, is_refused in ((1300, True), (500, False)):
        Path(f"{light}.toml").write_text(f"[profile]\nirradiance_w_m2 = {light}\nduration_s = 600")
        page.set_input_files("#profile-file", f"{light}.toml")
        expect(page.locator("textarea")).to_have_value(re.compile(str(light)))
        page.get_by_role("button", name="Load and preview").click()
        if is_refused:
            expect(page.locator("#refusal")).to_contain_text("is above limits.current_a")
    expect(page.locator("#position")).to_have_text("0:00 of 10:00")
    wait_until(lambda: "500 W/m²" in readout_at(page, "outline", share=0.5))
    assert true_point_is_on(session, shaded)
    page.click("#play")
    wait_until(lambda: true_point_is_on(session, kc200gt.curve(500)))

    page.select_option("#span", "10")
    wanted = re.compile(r"W taken, .* W available, .* V$")
    wait_until(lambda: wanted.search(readout_at(page, "history", share=0.99)))


def test_terminals_above_60_v_are_shown_with_the_output_on_and_off(page):
    load = Open(input_capacitance_f=0.05)
    with served(load, max_voltage_v=100) as supply:
        tables = {"array": {"series": 2}, "limits": {"voltage_v": 70, "current_a": 9}}
        with panel("panel", write_live_bench(supply, **tables)) as client:
            page.goto(client.url)
            expect(page.locator("#voltage")).to_have_text(NUMBER)
            expect(page.locator("#live")).to_be_hidden()
            page.click("#on")
            expect(page.locator("#voltage")).to_contain_text("65.")
            expect(page.locator("#live")).to_be_visible()
            page.click("#off")
            expect(page.locator("#alarm")).to_contain_text("do not touch")
            expect(page.locator("#live")).to_be_visible()


def test_a_watched_suite_shows_its_cases_levels_and_device(page):
    quick = {"settle_s": 0.1, "profile": {"duration_s": 0.2}}
    static = {"kind": "en50530-static", "pmp_w": 200, "vmp_v": 32, "levels": [0.5, 1]}
    device, load = {"protocol": "sunspec", "resource": "virtual"}, MICRO | {"start_delay_s": 0}
    cases = quick, static | {"settle_s": 2, "measure_s": 1}, {"profile": {"duration_s": 600}}
    with panel("test", write_inverter_suite(*cases, load=load, device=device)) as client:
        page.goto(client.url)
        rows = page.locator("#cases")
        expect(rows).to_contain_text(re.compile(r"32 V at 50 % power\s*9\d\.\d+ %"))
        expect(rows.locator("tr").nth(1)).to_have_text(re.compile(r"case 2\s*measured\s*9\d"))
        expect(page.locator("#details")).to_contain_text("The device says: t")
        with urlopen(client.url.partition("#")[0] + "report") as report:
            assert b"case 2" in report.read()
        page.keyboard.press("Escape")
        assert client.finish()[0] == 130


def test_a_charge_is_shown_through_ctrl_c_and_off_raises_no_alarm_afterwards(page):
    tables = {"array": {"series": 3}, "limits": {"voltage_v": 110, "current_a": 10}}
    with (
        served(Open(), max_voltage_v=150, output_capacitance_f=0.05) as supply,
        panel("panel", write_live_bench(supply, **tables)) as client,
    ):
        page.goto(client.url)
        page.click("#on")
        wait_until(lambda: true_output(supply)[0] > 90)
        expect(page.locator("#live")).to_be_visible()
        page.evaluate(
            """() => {
              window.shown = [];
              const note = () => shown.push([output.textContent, alarm.textContent, live.hidden]);
              new MutationObserver(note).observe(document.body, { subtree: true, childList: true });
            }"""
        )
        assert client.finish(interrupt=True)[0] == 0 and true_output(supply)[0] > 60
    expect(page.locator("#output")).to_have_text("Disconnected")
    expect(page.locator("#alarm")).to_contain_text(re.compile("do not touch.*Finished", re.S))
    while_off = [each for each in page.evaluate("shown") if each[0] != "Output on"]
    assert while_off and all("do not touch" in text and not hidden for _, text, hidden in while_off)

    with page.expect_event("requestfailed", lambda request: request.method == "POST"):
        page.keyboard.press("Escape")
    page.wait_for_event("requestfailed")  # the next poll, by when the failure has been handled
    expect(page.locator("#refusal")).to_be_hidden()


def test_off_that_does_not_get_through_is_an_alarm_only_while_the_output_may_be_on(page, session):
    refusal = page.locator("#refusal")
    page.goto(session.client.url.partition("#")[0])
    expect(page.locator("#alarm")).to_contain_text("View only")
    with page.expect_response("**/api/off"):
        page.keyboard.press("Escape")
    page.wait_for_event("response")
    expect(refusal).to_be_hidden()

    page.goto(session.client.url)
    page.click("#on")
    expect(page.locator("#output")).to_have_text("Output on")
    page.context.set_offline(True)
    page.click("#off")
    expect(refusal).to_contain_text("OFF WAS NOT CONFIRMED")
    page.context.set_offline(False)
    expect(page.locator("#voltage")).to_have_text(NUMBER)
    expect(refusal).to_be_visible()
    session.client.do("off")
    expect(refusal).to_be_hidden()


def test_a_box_with_the_focus_is_not_rewritten_by_a_ramp(page):
    with panel("panel") as client:
        page.goto(client.url)
        page.click("#on")
        expect(page.locator("#output")).to_have_text("Output on")
        client.do("profile", profile={"segments": [{"cell_temp_c": 75, "ramp_s": 50}]})
        client.do("play")
        page.click("#temperature", click_count=3)
        selected_c = float(page.input_value("#temperature"))
        slider = page.locator("#temperature-slider")
        wait_until(lambda: float(slider.input_value()) > selected_c + 1)
        page.keyboard.type("80\n")
        client.wait_for(lambda state: state["cell_temp_c"] == 80)


def test_a_profile_file_can_be_chosen_again_after_an_edit(page, session):
    page.goto(session.client.url)
    page.click("#open-profile")
    for text in ("duration_s = 5", "duration_s = 6"):
        Path("profile.toml").write_text(text)
        page.set_input_files("#profile-file", "profile.toml")
        expect(page.locator("textarea")).to_have_value(text)
        expect(page.locator("#profile-file")).to_have_value("")  # a browser compares with this
    page.keyboard.press("Escape")
    expect(page.locator("#profile-form")).to_be_hidden()


@pytest.mark.parametrize(
    ("least", "verdict", "tone"), [(0.5, "pass", "passed"), (1, "fail", "fault")]
)
def test_an_ended_page_keeps_the_verdict_and_a_report_that_can_be_zoomed(
    page, least, verdict, tone
):
    case = {"profile": {"duration_s": 1}, "expect": {"min_mppt_efficiency": least}}
    gate = "import os, time\nwhile not os.path.exists('go'): time.sleep(0.05)"
    case["after"] = {"command": [sys.executable, "-c", gate], "timeout_s": 120}
    with panel("test", write_suite(case)) as client:
        page.goto(client.url)
        expect(page.locator("#cases")).to_contain_text("case 1")
        Path("go").touch()
        client.finish()
    expect(page.locator("#alarm")).to_contain_text(f"Verdict: {verdict}")
    expect(page.locator("#alarm")).to_have_class(re.compile(tone))
    expect(page.locator("#cases")).to_contain_text(re.compile(r"9\d\.\d+ %.*at least"))
    with page.expect_popup() as popup:
        page.click("#report")
    report = popup.value
    figure = report.locator(".charts.over-time").last  # a failed case first shows its moment
    figure.scroll_into_view_if_needed()
    area = figure.locator(".u-over").first
    area.hover()
    expect(figure.locator("output").first).to_contain_text("taken")
    span_s = "each => each.plots.map(({ scales: { x } }) => x.max - x.min)"
    whole_s = figure.evaluate(span_s)[0]
    area.drag_to(
        area, source_position={"x": 50, "y": 20}, target_position={"x": 200, "y": 20}, steps=3
    )
    wait_until(lambda: max(figure.evaluate(span_s)) < whole_s / 2)
    report.set_viewport_size({"width": 390, "height": 700})
    wait_until(lambda: report.evaluate("document.documentElement.scrollWidth") <= 390)
    report.close()


def test_with_no_file_it_takes_any_curve_and_saves_it_as_a_bench(page):
    numbers = {"voc_v": 600, "isc_a": 9, "vmp_v": 490, "imp_a": 8.4}
    with panel("panel") as client:
        page.goto(client.url)
        page.click("#open-source")
        for key, value in numbers.items():
            page.fill(f"[name={key}]", str(value))
        page.get_by_role("button", name="Use these numbers").click()
        expect(page.locator("#voc")).to_have_text("Vmp 490.0 V, Voc 600.0 V")
        client.do("source", module={"cec": "CS6K-300M"}, array={"series": 3})
        client.do("conditions", irradiance_w_m2=600, shade=0.25, module=2)
        page.click("#on")
        offered_w = client.wait_for(lambda state: state["available_power_w"])["available_power_w"]
        with page.expect_download() as download:
            page.click("#save")
        download.value.save_as("saved.toml")
        page.set_viewport_size({"width": 390, "height": 700})
        wait_until(lambda: page.evaluate("document.documentElement.scrollWidth") <= 390)
        assert client.finish(interrupt=True)[0] == 0
    expect(page.locator("#alarm")).to_contain_text("Emulation: valid")
    expect(page.locator("#efficiency")).to_have_text(NUMBER)
    with opened("saved.toml") as emulator:
        saved = emulator.hold(1)
    assert 3600 * saved.available_energy_wh == pytest.approx(offered_w, rel=0.001)


def test_it_starts_while_an_old_tab_keeps_asking(page):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    for start in range(3):
        with process("-m", "pvemu", "panel", "--port", str(port)) as child:
            client = Panel(child.stderr.readline, child)
            client.wait_for(lambda state: state["status"] == "running")
            if not start:
                page.goto(client.url)
                page.evaluate("void setInterval(() => fetch('api/state').catch(() => {}), 4)")
            assert client.finish(interrupt=True)[0] == 0


def test_a_report_draws_nothing_across_a_gap(tab):
    pvemu_json("run", write_ideal_bench(profile={"duration_s": 3}), "--out", "out")
    head, *rows = Path("out/samples.csv").read_text().splitlines(keepends=True)
    kept = (row for row in rows if not 1 < float(row.partition(",")[0]) < 2)
    Path("out/samples.csv").write_text(head + "".join(kept))
    pvemu_json("report", "out")
    tab.goto(Path("out/report.html").resolve().as_uri())
    figure = tab.locator(".charts.over-time")
    figure.locator(".u-over").first.scroll_into_view_if_needed()
    count_coloured = """(each, timeS) => {
      const [{ ctx, bbox, valToPos }] = each.plots;
      const { data } = ctx.getImageData(valToPos(timeS, "x", true), bbox.top, 1, bbox.height);
      return data.filter((red, n) => n % 4 === 0 && Math.abs(red - data[n + 2]) > 100).length;
    }"""
    before, within, after = (figure.evaluate(count_coloured, time_s) for time_s in (0.7, 1.6, 2.7))
    assert before and after and not within


def test_a_folded_run_or_case_is_drawn_when_it_is_opened(tab):
    brief = {"profile": {"duration_s": 0.1}}
    sweep = brief | {"sweep": {"profile.cell_temp_c": list(range(60))}}
    pvemu_json("test", write_suite(sweep, brief | {"shade_patterns": {"count": 2}}), "--out", "out")
    tab.goto(Path("out/report.html").resolve().as_uri())
    expect(tab.locator("details canvas")).to_have_count(0)
    tab.get_by_role("link", name="cell_temp_c = 30]").click()
    expect(tab.locator("#case-31 canvas").first).to_be_visible()
    tab.locator("summary", has_text="pattern 2").click()
    expect(tab.locator("details canvas")).to_have_count(6)


def test_a_profile_is_of_one_named_input_and_leaves_the_other_as_it_was_set(page):
    tables = {"inputs": [{"name": "east"}, {"name": "west"}], "profile": {}, "limits": LIMITS}
    with panel("panel", write_ideal_bench(**tables)) as client:
        page.goto(client.url)
        client.do("conditions", irradiance_w_m2=450, input="east")
        page.get_by_role("button", name="west").click()
        page.click("#open-profile")
        expect(page.locator("#profile-form h2")).to_contain_text("for input west")
        page.fill("textarea", "irradiance_w_m2 = 700\nduration_s = 600")
        page.get_by_role("button", name="Load and preview").click()
        expect(page.locator("#profile-title")).to_have_text("Profile of west")
        expect(page.locator("#rewind")).to_be_enabled()
        assert page.locator("#outline .u-over").bounding_box()["height"] >= 60
        page.click("#on")
        page.click("#play")
        state = client.wait_for(lambda state: state["inputs"]["west"]["irradiance_w_m2"] == 700)
        assert state["inputs"]["east"]["irradiance_w_m2"] == 450
        page.set_viewport_size({"width": 390, "height": 700})
        wait_until(lambda: page.evaluate("document.documentElement.scrollWidth") <= 390)

        client.do("profile", profile={"irradiance_w_m2": 1150, "duration_s": 5}, input="west")
        client.do("source", module=KC200GT | {"isc_a": 9.4, "imp_a": 8.7}, input="west")
        expect(page.locator("#refusal")).to_contain_text("was unloaded")
