"""Calling a tracker in this process, in any of its forms. It loads only the standard library."""

import _ctypes
import ctypes
import inspect
import mmap
import runpy
import shutil
import sys
import tempfile
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pvemu_sim.devices.inverter_tracker import InverterTracker
from pvemu_sim.devices.tracker_code import (
    FLOAT_SIGNATURE,
    TrackerCode,
    TrackerFault,
    UnusableTracker,
)
from pvemu_sim.devices.trackers import TRACKERS
from pvemu_sim.native import ffi, lib

OUTPUT_NAMES = {
    lib.SIM_BY_VOLTAGE: "reference_v",
    lib.SIM_BY_CURRENT: "reference_a",
    lib.SIM_BY_DUTY: "duty",
}
_INTERFACE_VERSION = 1
_MAIN_LOOP = "_pvemu_main"


class Inputs:
    """It has every field of pvemu_inputs."""

    def __init__(self, struct: Any) -> None:
        self._struct = struct
        given = (struct.parameters[index] for index in range(struct.parameter_count))
        self._parameters = {ffi.string(each.name).decode(): each for each in given}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._struct, name)

    def parameter(self, name: str, otherwise: float) -> float:
        if (given := self._parameters.get(name.lower())) is None:
            return otherwise
        given.was_read = 1
        return float(given.value)


class Outputs:
    """It has `duty`, `reference_v`, `reference_a` and `enable`. Setting any other name fails."""

    def __init__(self, struct: Any) -> None:
        vars(self).update(_struct=struct, _places={})

    def __getattr__(self, name: str) -> Any:
        return getattr(self._struct, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._struct, name, bool(value) if name == "enable" else float(value))

    def record(self, name: str, value: float) -> None:
        struct = self._struct
        if name not in self._places:
            text = name.encode()[: lib.PVEMU_NAME_SIZE - 1]
            names = [ffi.string(struct.values[index].name) for index in range(struct.value_count)]
            if text not in names:
                if len(names) == lib.PVEMU_MOST_VALUES:
                    return
                struct.values[len(names)].name, struct.value_count = text, len(names) + 1
            self._places[name] = struct.values[[*names, text].index(text)]
        self._places[name].value = value


class TrackerCalls:
    """`native` lets a circuit in C call compiled firmware by itself."""

    def __init__(self, device: Any, code: TrackerCode) -> None:
        self._device, self._code = device, code
        self.native = ffi.NULL
        self._step: Callable[[], int] = lambda: lib.SIM_DONE
        self._found = code.source
        self._libraries: list[ctypes.CDLL] = []
        self._load()
        if isinstance(self._found, str) and not code.name and device.control == lib.SIM_BY_CURRENT:
            raise UnusableTracker("the built-in trackers set a voltage or a duty, not a current")

    def call(self) -> None:
        device = self._device
        if device.was_reset:
            device.was_reset = False
            self._load()
        if self.native:
            self.require(lib.sim_device_call(device, self.native))
            return
        try:
            if device.inputs.first_call:
                self._step = self._start()
            status = self._step()
        except (Exception, SystemExit) as error:  # the user's own code
            raise TrackerFault(_describe(error)) from None
        if status:
            self.require(status)

    def require(self, status: int) -> None:
        """Raise if a circuit's status is a fault of the tracker."""
        name = OUTPUT_NAMES[self._device.control]
        value = getattr(self._device.outputs, name)
        if status == lib.SIM_FAILED:
            raise TrackerFault(ffi.string(self._device.board.failure).decode(errors="replace"))
        if status == lib.SIM_NO_STACK:
            raise UnusableTracker("a main loop cannot be run with this system's C library")
        if status == lib.SIM_NOT_FINITE:
            raise TrackerFault(f"it gave {value:g} as {name}")
        if status == lib.SIM_WRONG_OUTPUT:
            raise UnusableTracker(
                f"this converter obeys {name}, but the tracker set another output; "
                "change virtual.load.control"
            )
        if status == lib.SIM_NOT_A_DUTY:
            raise UnusableTracker(
                f"the tracker gave {value:g}, but this converter takes a duty from 0 to 1. If that "
                'is a voltage, set virtual.load.control = "voltage"'
            )
        if status == lib.SIM_LOOKS_LIKE_FLOAT:
            raise UnusableTracker(
                f"{self._code.name} seems to be a function that {FLOAT_SIGNATURE}"
            )

    def _load(self) -> None:
        """Load a file afresh, so that all its variables have their first values."""
        path, name = self._code.source, self._code.name
        if name and Path(path).suffix.lower() == ".py":
            self._found = _load_python(path, name)
        elif name:
            _load_library(path, self._libraries)
            self.native = _entry_points(self._libraries[-1], name)
            self._device.has_main_loop = bool(self.native.main)

    def _start(self) -> Callable[[], int]:
        device, parameters = self._device, self._code.parameters
        found: Any = self._found
        if isinstance(found, str) and device.inverter.ac_w:
            tuning = self._code.tuning
            return _in_inverter(device, InverterTracker(TRACKERS[found](tuning), tuning))
        if isinstance(found, str):
            return _built_in(device, TRACKERS[found](self._code.tuning))
        if has_step_method(found):
            made: Any = found() if inspect.isclass(found) else found
            step = made.step
            inputs, outputs = Inputs(device.inputs), Outputs(device.outputs)

            def full_step() -> int:
                step(inputs, outputs)
                return int(lib.sim_device_obey(device))

            return full_step

        for index in range(len(parameters)):
            device.inputs.parameters[index].was_read = 1
        is_class = inspect.isclass(found)
        tracker, keys = (found(**parameters), {}) if is_class else (found, parameters)
        readings, obey = device.inputs, lib.sim_device_obey_value
        return lambda: obey(device, float(tracker(readings.input_v, readings.input_a, **keys)))


def has_main_loop(path: Path, name: str) -> bool:
    """Return whether a library has one of that name.

    Loading it would run its code in this process.
    """
    with (
        suppress(OSError, ValueError),
        path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        return data.find(f"{name}{_MAIN_LOOP}\0".encode()) >= 0
    return False


def has_step_method(found: Any) -> bool:
    """A two-argument tracker may have a method of that name too, but it can be called itself."""
    kind = found if inspect.isclass(found) else type(found)
    return callable(getattr(kind, "step", None)) and not any(
        "__call__" in vars(each) for each in kind.__mro__
    )


def _in_inverter(device: Any, tracker: InverterTracker) -> Callable[[], int]:
    readings, limits, obey = device.inputs, device.inverter, lib.sim_device_obey_value
    return lambda: obey(
        device, tracker(readings.input_v, readings.input_a, limits.floor_v, limits.high_v)
    )


def _built_in(device: Any, tracker: Callable[[float, float], float]) -> Callable[[], int]:
    """It asks for a voltage, which on a buck or a boost becomes a duty."""
    readings, obey = device.inputs, lib.sim_device_obey_value
    if device.kind == lib.SIM_CONVERTER:
        return lambda: obey(device, tracker(readings.input_v, readings.input_a))

    def charger_step() -> int:
        input_v, battery_v = readings.input_v, max(readings.battery_v, 1e-3)
        is_buck = device.kind == lib.SIM_BUCK
        if input_v < (0.98 * battery_v if is_buck else 0.3):  # it starts afresh when light returns
            lib.sim_device_stop(device)
            return int(lib.SIM_DONE)
        value = tracker(input_v, readings.input_a)
        if device.control == lib.SIM_BY_DUTY:
            value = battery_v / max(value, battery_v) if is_buck else 1 - value / battery_v
        return int(obey(device, value))

    return charger_step


def _describe(error: BaseException) -> str:
    ours = str(Path(__file__).parent)
    frames = [f for f in traceback.extract_tb(error.__traceback__) if ours not in f.filename]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    if isinstance(error, SystemExit):
        return f"it called sys.exit({'' if error.code is None else repr(error.code)}){place}"
    return f"it raised {type(error).__name__}: {error}{place}"


def _load_python(path: str, name: str) -> Any:
    folder = Path(path).parent
    if sys.path[0] != str(folder):
        sys.path.insert(0, str(folder))  # for its own modules; this is a child process
    for own in {each.stem for each in folder.glob("*.py")} & sys.modules.keys():
        if Path(getattr(sys.modules[own], "__file__", None) or "").parent == folder:
            del sys.modules[own]
    try:
        found = runpy.run_path(path).get(name)
    except (Exception, SystemExit) as error:
        raise UnusableTracker(f"cannot be run: {_describe(error)}") from None
    if not (callable(found) or has_step_method(found)):
        raise UnusableTracker(f"has no function or class {name}")
    return found


def _load_library(path: str, loaded: list[ctypes.CDLL]) -> None:
    """Make it the last of those, with all its variables at their first values."""
    try:
        if not loaded:
            loaded.append(ctypes.CDLL(path))
        elif sys.platform == "win32":
            _ctypes.FreeLibrary(loaded.pop()._handle)
            loaded.append(ctypes.CDLL(path))
        else:
            # The first stays, since the libraries that it needs may not bear being unloaded.
            if len(loaded) > 1:
                _ctypes.dlclose(loaded.pop()._handle)
            with tempfile.NamedTemporaryFile(prefix="pvemu-", suffix=".so") as copy:
                shutil.copyfile(path, copy.name)
                loaded.append(ctypes.CDLL(copy.name))
    except OSError as error:
        raise UnusableTracker(f"cannot be loaded: {str(error).removeprefix(f'{path}: ')}") from None


def _entry_points(library: ctypes.CDLL, name: str) -> Any:
    def address(*symbols: str) -> int:
        found = next((getattr(library, each) for each in symbols if hasattr(library, each)), None)
        return ctypes.cast(found, ctypes.c_void_p).value or 0 if found else 0

    def mangled(function: str, arguments: str) -> str:
        """Return the name as GCC and Clang give it to a C++ function."""
        return f"_Z{len(function)}{function}{arguments}"

    tracker = ffi.new("sim_tracker *")
    reset = f"{name}_reset"
    tracker.reset = ffi.cast("void(*)(void)", address(reset, mangled(reset, "v")))
    if main := address(name + _MAIN_LOOP):
        tracker.main = ffi.cast("void(*)(pvemu_host *)", main)
    elif hasattr(library, f"{name}_pvemu_version"):
        if getattr(library, f"{name}_pvemu_version")() != _INTERFACE_VERSION:
            raise UnusableTracker("was built with the pvemu_tracker.h of a newer pvemu")
        tracker.full = ffi.cast("void(*)(pvemu_inputs *, pvemu_outputs *)", address(name))
    elif address(mangled(name, "ff")):
        raise UnusableTracker(f"{name} {FLOAT_SIGNATURE}")
    elif simple := address(mangled(name, "dd"), name):
        tracker.simple = ffi.cast("double(*)(double, double)", simple)
    else:
        raise UnusableTracker(f"exports no function {name}")
    return tracker
