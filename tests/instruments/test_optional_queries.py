"""In every driver, an odd answer is a wrong setting, and only silence means unknown."""

import pytest

from experiments.benches import overhear, pvemu_json, read_manifest, write_bench
from experiments.supplies import DRIVERS, SMALL_LIMITS, tables_for
from pvemu import BenchFault
from pvemu.instruments.dialect import built_in
from pvemu.instruments.supplies.driver import Supply
from pvemu.instruments.supplies.rating import learn_rating
from pvemu.safety.limits import Limits
from pvemu.safety.output import Output
from pvemu_sim.modbus import with_crc
from support.outputs import Simulated, interlocked, raises

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.PvemuWarning")
# For a variant that the family's virtual supply is not.
IDENTITIES = {
    ("delta-sm", "SYSTem:POWersink output?"): "DELTA ELEKTRONIKA BV,SM66-AR-110,1,H0_P0150,0",
    ("rigol-dp800", ":OUTP:TRAC? CH3"): "RIGOL TECHNOLOGIES,DP831A,DP8A000001,00.01.14",
}


def optional_queries(driver):
    commands = built_in(driver).commands
    questions = [commands.protect_state, *commands.trips]
    for table in (commands, *built_in(driver).variants):
        questions += [*table.settings, *table.read_back]
    queries = [each.query for each in questions if each and each.optional]
    queries += [commands.get_current_trip, commands.min_protect]
    queries += [commands.voltage_limit, commands.current_limit, commands.power_limit]
    return dict.fromkeys(filter(None, queries))


CASES = [(driver, query) for driver in DRIVERS for query in optional_queries(driver)]


def answering(driver, query, answers):
    """Return a supply that gives those answers in turn, and then its own. None is silence."""
    identity = IDENTITIES.get((driver, query))
    supply = Simulated(driver, **({"identity": identity} if identity else {}))
    device, old, answers = supply.device, supply.supply, iter(answers)
    asked = old.session.encode(old.fill(query)).decode("latin-1").strip()

    def hear(line):
        if line != asked or (answer := next(answers, ...)) is ...:
            return False
        for port in device.ports if answer else ():
            is_text = old.dialect.link.protocol == "text"
            port.output += (
                answer.encode() + supply.firmware.reply_end
                if is_text
                else with_crc(b"\x01\x83\x04")
            )
        return True

    overhear(device, hear)
    supply.supply = Supply(old.session, old.channel, old.stated_rating)
    return supply


def connected(supply):
    learn_rating(supply.supply)
    supply.output = Output(supply.supply, Limits(**SMALL_LIMITS))
    if supply.output.simulator:
        supply.load_first_curve = lambda: None
    return interlocked(supply)


@pytest.mark.parametrize("answer", ["Slot1", "#7;?"])
@pytest.mark.parametrize(("driver", "query"), CASES)
def test_an_unexpected_answer_keeps_the_output_off(driver, query, answer):
    supply = answering(driver, query, [answer] * 99)
    with pytest.raises(BenchFault) as refusal:
        connected(supply).switch_on()
    assert supply.supply.fill(query) in str(refusal.value)
    assert not supply.stage.on and not supply.stage.energy_j


@pytest.mark.parametrize(("driver", "query"), CASES)
def test_silence_is_noted_as_unknown(driver, query):
    connected(supply := answering(driver, query, [None] * 99))
    (note,) = (each for each in supply.output.notes if "cannot check" in each)
    assert supply.supply.fill(query) in note


@pytest.mark.parametrize("first", [None, "O~F"])
def test_one_lost_or_garbled_answer_does_not_drop_a_check(first):
    connected(supply := answering("generic", "VOLT:PROT:STAT?", [first]))
    assert supply.output.notes == []


def test_an_answer_that_cannot_be_read_is_mended_like_any_other():
    connected(supply := answering("rs-hmp", "FUSE?", ["1,2"] * 3))
    assert supply.output.notes == [
        "pvemu has set the supply to no trip on constant current; FUSE? gave 1,2"
    ]


@pytest.mark.parametrize(("answer", "is_right"), [("3", True), ("+3.00", True), ("30", False)])
def test_a_number_is_not_taken_for_one_that_it_starts_with(answer, is_right):
    bench = connected(answering("magna-power", "CONF:SETPT?", [answer] * 99))
    if is_right:
        bench.switch_on()
    else:
        with raises(BenchFault, "the supply is not in remote control (CONF:SETPT? gives 30)"):
            bench.switch_on()


def test_a_run_stores_what_could_not_be_checked():
    result = pvemu_json("run", write_bench(**tables_for("ea-ps")))
    notes = read_manifest(result["run_dir"])["instrument"]["notes"]
    assert any("does not answer FUNC:PHOT:MOD?" in each for each in notes)
