"""Each benchmark still runs against today's code, in a short form. No time is judged here."""

import subprocess
import sys

import pytest

from experiments import ROOT, program, shared_data

pytestmark = pytest.mark.slow


def printed(code):
    """In a process of its own, since the scripts start pools."""
    script = f"import sys; sys.path.insert(0, {str(ROOT / 'benchmarks')!r}); {code}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("import control as b; b.SHARES = b.SHARES[::20]; b.main()", "| 1024 |"),
        ("import fault_runs as b; sys.argv += ['--runs=4']; b.main()", "0 of 4 runs were unsafe"),
        ("import validity as b; sys.argv += ['--runs=2', '--without']; b.main()", "| Without l"),
        ("import validity as b; sys.argv += ['--runs=2', '--set=covered']; b.main()", "Tracker: "),
        ("import serving as b; b.RATES_HZ = (2,); print(b.row('generic'))", "`generic` | 2 /"),
        (
            "import speed as b; b.best_s = lambda *w: [len([f()]) for f in w]; b.vectors()",
            "portable",
        ),
        ("import waits as b; b.PATTERNS, b.ROUNDS = 2, 1; b.run(); b.study()", "The loop's: Swarm"),
        ("import scpi_clients as b; b.DURATION_S, b.ROUNDS = 0.1, 1; b.main()", "| A flood"),
        ("import ticks as b; print(len(b.whole_run(1)))", "3"),
    ],
)
def test_a_benchmark_prints_its_table(code, expected):
    assert expected in printed(code)


def test_the_lines_of_a_run_can_be_replayed_through_pyvisa():
    code = (
        "import ticks as b\n"
        "with b.supply() as resource:\n"
        "    lines, _ = b._lines_of_a_run(resource)\n"
        "    b._replay_s(resource, lines)\n"
        "    result, _ = b.play(resource, 100, 0.2)\n"
        "    print(*set(lines), result.samples > 0)"
    )
    words = printed(code).split()
    assert "MEAS:VOLT?" in words
    assert words[-1] == "True"


def test_the_accuracy_benchmark_gives_sam_the_coefficients_of_the_datasheet():
    """PySAM is an extra, so its fit is replaced by one that finds no parameters."""
    code = (
        "import accuracy as b\n"
        "def fit(*arguments):\n"
        "    print(len(arguments), arguments[5] > -1, arguments[6] < 0)\n"
        "    raise RuntimeError\n"
        "b.pvlib.ivtools.sdm.fit_cec_sam = fit\n"
        f"b.matrices(b.measured_modules(b.Path({str(shared_data(''))!r})))"
    )
    text = printed(code)
    assert text.count("9 True True") == 11
    assert "| mPERT silicon, mean | nan / nan |" in text


def test_the_firmware_benchmark_prints_both_tables():
    program("arm-none-eabi-gcc")
    assert printed("import speed; speed.firmware()").count(" B | ") == 4


def test_the_panel_benchmark_runs_with_and_without_a_client():
    code = (
        "import panel as b; b.ROUNDS, b.DURATION_S = 1, 0.3; "
        "b.CLIENTS = {'none': None, 'script': b.changing_script}; b.main()"
    )
    assert "| script |" in printed(code)
