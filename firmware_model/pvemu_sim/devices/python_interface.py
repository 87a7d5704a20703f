"""pvemu_tracker.h for trackers in Python: what `step(inputs, outputs)` is given."""

from typing import Any

from pvemu_sim.native import ffi, lib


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
