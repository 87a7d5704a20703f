"""One controller at a time has a channel."""

import json
import os
import re
import stat
import sys
import threading
from pathlib import Path

import pytest

import pvemu
from experiments.benches import is_on, make_device, overhear, served, write_bench
from experiments.benches import pvemu as command
from pvemu import BenchFault
from pvemu.instruments.links.link import Address
from pvemu.safety import claim as claim_module
from pvemu.safety.claim import Claim, Terms, new_owner, reserved, terms_for
from pvemu.safety.same_unit import claim_identified
from pvemu_sim.servers import PtyServer
from support.claims import live_claims
from support.outputs import Simulated, raises

LAN = "TCPIP::127.0.0.1::5025::SOCKET"  # these tests only name addresses, and open none of them


def claim_on(resource=LAN, channel=1, owner=None, **changes):
    claim = Claim(terms_for(Address(resource, 2.0), channel, owner or new_owner(), 25))
    claim.take(**changes)
    return claim


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (LAN, "TCPIP0::localhost::5025::SOCKET"),
        (LAN, "tcpip1::127.1::05025::socket"),
        (LAN, "TCPIP::0.0.0.0::5025::SOCKET"),
        ("TCPIP::127.0.0.1::INSTR", "TCPIP0::LOCALHOST::inst0"),
        ("TCPIP::127.0.0.1::hislip0::INSTR", "TCPIP::127.0.0.1::hislip0,4880::INSTR"),
        ("COM3", "ASRLcom3::INSTR"),
        ("/dev/cu.usbserial", "ASRL/dev/../dev/tty.usbserial::INSTR"),
        ("GPIB::5", "GPIB0::05::INSTR"),
        ("USB0::0x1AB1::0x0E11::DP8C1::INSTR", "USB::6833::3601::DP8C1::0::INSTR"),
    ],
)
def test_two_spellings_of_one_address(one, other):
    first = claim_on(one)
    with raises(
        BenchFault, f"{other}, channel 1, is in use by another pvemu: {first.terms.holder}"
    ):
        claim_on(other)
    first.release()
    assert claim_on(other).is_held() and not first.is_held()


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (LAN, "TCPIP::127.0.0.1::5026::SOCKET"),
        (LAN, "TCPIP::127.0.0.2::5025::SOCKET"),
        (LAN, "TCPIP::127.0.0.2::INSTR"),
        ("TCPIP::127.0.0.1::gpib0,5::INSTR", "TCPIP::127.0.0.1::gpib0,6::INSTR"),
        ("COM3", "COM4"),
        ("GPIB0::5::INSTR", "GPIB1::5::INSTR"),
    ],
)
def test_twins_at_different_addresses(one, other):
    claims = [claim_on(each, identity="ACME,1") for each in (one, other)]
    assert all(claim.is_held() for claim in claims)


def test_two_protocols_to_one_host_are_one_unit_if_the_identity_is_the_same():
    first, second = claim_on(), claim_on("TCPIP::127.0.0.1::INSTR")
    first.take(identity="ACME,1")
    second.take(identity="ACME,2")
    with pytest.raises(BenchFault, match="in use"):
        second.take(identity="ACME,1")


def test_the_channels_of_a_supply_are_shared_only_over_a_network():
    held = [claim_on(), claim_on(channel=2), claim_on("COM3", owner="a")]
    held.append(claim_on("COM3", 2, owner="a"))
    with pytest.raises(BenchFault, match="COM3, channel 3, is in use"):
        claim_on("COM3", 3)


@pytest.mark.parametrize("selecting", [0, 1])
def test_a_supply_whose_channel_must_be_selected_is_not_shared(selecting):
    claims, drivers = [claim_on(), None], ["rigol-dp800", "rigol-dp800"]
    drivers[selecting] = "rs-ngp"
    claim_identified(claims[0], Simulated(drivers[0]).supply)
    with pytest.raises(BenchFault, match="in use"):
        claim_identified(claim_on(channel=2), Simulated(drivers[1], channel=2).supply)


def test_identifying_a_supply_on_a_serial_line_keeps_the_whole_line():
    claim_identified(first := claim_on("COM3"), Simulated("rigol-dp800").supply)
    assert first.terms.whole_instrument and first.terms.identity.startswith("RIGOL")


@pytest.mark.parametrize(
    ("driver", "addresses", "on", "trip", "refused"),
    [
        ("generic", (LAN, "COM3"), True, "25", True),
        ("generic", (LAN, "COM3"), False, "25", False),
        ("generic", (LAN, "COM3"), True, "30", False),
        ("generic", ("COM4", "COM3"), True, "25", False),
        ("siglent-spd3303x", (LAN, "COM3"), True, "30", True),
    ],
)
def test_a_unit_that_runs_for_someone_else_is_known_by_that(driver, addresses, on, trip, refused):
    supply = Simulated(driver)
    first = claim_on(addresses[0], identity=supply.supply.session.identity)
    supply.channel.over_voltage.set(trip)
    supply.stage.switch(on)
    second = claim_on(addresses[1])
    if refused:
        with raises(
            BenchFault, f"COM3, channel 1, is in use by another pvemu: {first.terms.holder}"
        ):
            claim_identified(second, supply.supply)
    else:
        claim_identified(second, supply.supply)
    assert all("?" in line for line in supply.sent)


def test_namesakes_have_the_same_identity_and_channel():
    held = [
        claim_on(identity="A"),
        claim_on(channel=2, identity="A"),
        claim_on("COM4", identity="B"),
    ]
    assert claim_on("COM3", identity="A").namesakes() == [
        Terms.parse(json.loads(json.dumps(held[0].terms._asdict())))
    ]


def test_the_holder_is_named(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["/usr/bin/pvemu", "run", "a.toml"])
    monkeypatch.setattr("getpass.getuser", lambda: "lab")
    wanted = rf"process {os.getpid()} \(pvemu run a.toml\) of user lab, since [\d-]+ [\d:]{{8}}"
    assert re.fullmatch(wanted, claim_on().terms.holder)
    monkeypatch.setattr("getpass.getuser", lambda: {}[0])
    assert " of user unknown, " in claim_on(channel=2).terms.holder


def test_a_guard_is_waited_for_and_then_named(monkeypatch):
    controller = claim_on()
    guard = Claim(controller.terms._replace(guard_pid=os.getpid()))
    guard.hold()
    with pytest.raises(BenchFault, match="by another pvemu"):
        claim_on()
    controller.release()
    message = (
        f"{LAN}, channel 1, is in use by pvemu's guard, process {os.getpid()}, which is still "
        f"trying to switch the output off for {controller.terms.holder}"
    )
    monkeypatch.setattr(claim_module, "_GUARD_WAIT_S", 0.1)
    with raises(BenchFault, message):
        claim_on()
    monkeypatch.setattr(claim_module, "_GUARD_WAIT_S", 30)
    threading.Timer(0.1, guard.release).start()
    assert claim_on().is_held()


def test_a_claim_whose_process_has_gone_is_swept_away(claims_folder):
    claim_on()._lock.release()
    claim = claim_on()
    assert len(list(claims_folder.glob("*.json"))) == 1
    claim.release()
    assert {path.name for path in claims_folder.iterdir()} <= {"registry.lock"}


def test_a_claim_of_another_release_counts_and_a_broken_one_does_not(claims_folder):
    held = claim_on()
    (path,) = claims_folder.glob("*.json")
    keys = json.loads(path.read_text()) | {"from_the_future": 1}
    del keys["guard_pid"]
    path.write_text(json.dumps(keys))
    with pytest.raises(BenchFault, match="in use"):
        claim_on()
    for text in ("{", "{}"):
        path.write_text(text)
        claim_on().release()
    assert held.is_held()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_every_user_can_see_and_make_claims(monkeypatch):
    monkeypatch.setenv("PVEMU_CLAIMS_DIR", "new/claims")
    umask = os.umask(0o077)
    try:
        held = claim_on()
    finally:
        os.umask(umask)
    paths = [Path("new/claims"), *Path("new/claims").iterdir()]
    modes = {path.suffix: stat.S_IMODE(path.stat().st_mode) for path in paths}
    assert held.is_held() and modes == {"": 0o777, ".json": 0o644, ".lock": 0o666}


@pytest.mark.parametrize(
    ("platform", "data", "folder"),
    [("linux", "", "/tmp"), ("win32", "D:/Data", "D:/Data"), ("win32", "", "C:/ProgramData")],
)
def test_the_folder_is_the_same_for_every_user(monkeypatch, platform, data, folder):
    monkeypatch.delenv("PVEMU_CLAIMS_DIR")
    monkeypatch.setenv("TMPDIR", "elsewhere")
    monkeypatch.setenv("PROGRAMDATA", data)
    if not data:
        monkeypatch.delenv("PROGRAMDATA")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        for name in ("mkdir", "chmod"):
            patch.setattr(Path, name, lambda *_, **__: None)
        assert claim_module.claims_folder() == Path(folder, "pvemu-claims")


@pytest.mark.parametrize("folder", ["file", "file/claims"])
def test_a_folder_that_cannot_be_used_is_named(monkeypatch, folder):
    Path("file").touch()
    monkeypatch.setenv("PVEMU_CLAIMS_DIR", folder)
    message = (
        f"cannot note in {folder} that the supply is in use: ... "
        "Set PVEMU_CLAIMS_DIR to a folder that every user of the bench can write"
    )
    with raises(BenchFault, message) as caught:
        claim_on()
    assert re.search("use: (Not a directory|File exists)", str(caught.value)) or os.name != "posix"


def test_a_reservation_lets_in_only_its_own_program(monkeypatch):
    with reserved([(Address(LAN, 2.0), 1)]), reserved([(Address(LAN, 2.0), 2)]):
        claim_on().release()
        with monkeypatch.context() as outsider, pytest.raises(BenchFault, match="in use"):
            outsider.delenv("PVEMU_RESERVED_BY")
            claim_on()
    assert claim_on().is_held() and os.environ["PVEMU_RESERVED_BY"] == ""


def test_a_second_bench_writes_nothing_and_the_first_goes_on(claims_folder):
    loop = {"rate_hz": 10, "stall_s": 60}
    with PtyServer(make_device()) as server:
        Path("by-id").symlink_to(server.path)
        second = write_bench(str(Path("by-id").absolute()), name="second.toml")
        with pvemu.open_bench(write_bench(server.resource, loop=loop)) as first:
            with server.paused() as device:
                sent = overhear(device)
            for name in ("run", "check"):
                outcome = command(name, second)
                assert outcome.exit_code == 3 and f"process {os.getpid()}" in outcome.stderr
                assert "The output is off" not in outcome.stderr
            assert sent == []
            first.switch_on()
            assert is_on(server)
    assert live_claims(claims_folder) == []


def test_one_bench_cannot_name_a_channel_twice():
    with served() as server:
        names = (server.resource, server.resource.replace("127.0.0.1", "localhost"))
        inputs = [{"name": f"in{n}", "supply": {"resource": name}} for n, name in enumerate(names)]
        outcome = command("run", write_bench(server.resource, inputs=inputs))
    assert outcome.exit_code == 2 and "on the same channel" in outcome.stderr


def test_another_thread_can_release_a_claim():
    """The background loop does, when it hands an output over to the guard."""
    releasing = threading.Thread(target=(first := claim_on()).release)
    releasing.start()
    releasing.join()
    claim_on().release()
    assert not first.is_held()
