"""The page in Chromium."""

import re
import signal
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from pvemu_sim.supplies.faults import Fault
from support import program
from support.benches import is_on, served, wait_until
from support.panels import panel, true_output, write_live_bench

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


def test_a_session_by_hand(page, desk):
    page.goto(desk.client.url)
    expect(page.locator("#output")).to_have_text("Output off")
    expect(page.locator("#module")).to_have_text(desk.name)
    assert page.locator("img, h1 *").count() == 0 and page.evaluate("window.broken") is None

    page.click("#on")
    desk.wait_for_curve(1000)
    page.fill("#irradiance-slider", "600")
    desk.wait_for_curve(600)
    page.get_by_label("String 1, module 2").click()
    page.wait_for_selector("#grid [aria-pressed=true]")
    desk.wait_for_curve([600, 180])
    current = page.locator("#current")
    shown_a = lambda: float(current.inner_text().replace("–", "nan"))  # noqa: E731
    wait_until(lambda: abs(shown_a() - true_output(desk.supply)[1]) < 0.05)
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
    assert not is_on(desk.supply)


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
def test_no_reading_is_shown_without_a_live_controller(page, desk):
    def expect_lost():
        expect(page.locator("#alarm")).to_contain_text("Connection lost")
        expect(page.locator("#output")).to_have_text("Output unknown")
        assert not any(map(NUMBER.search, page.locator(".readouts b").all_inner_texts()))
        expect(page.locator("#on")).to_be_disabled()
        expect(page.locator("#off")).to_be_enabled()

    page.goto(desk.client.url.partition("#")[0])
    expect(page.locator("#alarm")).to_contain_text("View only")
    expect(page.locator("#on")).to_be_disabled()
    page.goto(desk.client.url)
    expect(page.locator("#on")).to_be_enabled()
    page.context.set_offline(True)
    expect_lost()
    page.context.set_offline(False)
    expect(page.locator("#voltage")).to_have_text(NUMBER)

    desk.client.child.send_signal(signal.SIGSTOP)
    try:
        expect_lost()
        assert desk.client.post("on")[0] == 503
    finally:
        desk.client.child.send_signal(signal.SIGCONT)
    expect(page.locator("#output")).to_have_text("Output off")
    assert not is_on(desk.supply)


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

            with west.paused() as device:
                device.inject(Fault(kind="trip"))
            assert client.wait_for(lambda state: state["status"] == "fault")["output_on"] is False
            assert client.post("on")[0] == 409
            expect(page.locator("#alarm")).to_contain_text(re.compile("Bench fault.*confirmed off"))
            expect(page.locator("#voltage")).not_to_have_text(NUMBER)
            assert not is_on(east) and not is_on(west)
