"""The error queue and status registers of IEEE 488.2 and SCPI."""

from collections import deque

from pvemu_sim.supplies.scpi import Command, ScpiError, number

QUEUE_LENGTH = 16

_OPERATION_COMPLETE, _POWER_ON = 1, 128
_EVENT_BITS = {1: 32, 2: 16, 3: 8, 4: 4}  # by the hundreds of the error code


class Register:
    """A condition, the rising edges latched from it, and the mask of those that are summed."""

    def __init__(self) -> None:
        self.condition = self.event = self.enable = 0

    def update(self, condition: int) -> None:
        self.event |= condition & ~self.condition
        self.condition = condition

    def take_event(self) -> str:
        event, self.event = self.event, 0
        return str(event)

    def commands(self, event: str, enable: str, most: int) -> dict[str, Command]:
        def set_enable(text: str) -> None:
            self.enable = round(number(text, "", 0, most))

        return {
            event: Command(self.take_event),
            enable: Command(set_enable, 1, 1),
            f"{enable}?": Command(lambda: str(self.enable)),
        }


class Status:
    def __init__(self) -> None:
        self.errors: deque[ScpiError] = deque()
        self.standard, self.operation, self.questionable = Register(), Register(), Register()
        self.standard.event = _POWER_ON
        self._service_enable = 0

    def report(self, code: int, detail: str = "") -> None:
        self.standard.event |= _EVENT_BITS.get(-code // 100, 8)
        if len(self.errors) < QUEUE_LENGTH:
            self.errors.append(ScpiError(code, detail))
        else:
            self.errors[-1] = ScpiError(-350)

    def take_error(self) -> tuple[int, str]:
        """Return the oldest error's code and text. The code is 0 if there is none."""
        error = self.errors.popleft() if self.errors else ScpiError(0)
        return error.code, error.text

    def commands(self) -> dict[str, Command]:
        table = {
            "*CLS": Command(self._clear),
            "*OPC": Command(self._complete),
            "*OPC?": Command(lambda: "1"),
            "*WAI": Command(lambda: None),
            "*STB?": Command(self._status_byte),
            "*SRE": Command(self._set_service_enable, 1, 1),
            "*SRE?": Command(lambda: str(self._service_enable)),
            "SYSTem:ERRor[:NEXT]?": Command(self._next_error),
            "SYSTem:ERRor:COUNt?": Command(lambda: str(len(self.errors))),
            "STATus:OPERation:CONDition?": Command(lambda: str(self.operation.condition)),
            "STATus:QUEStionable:CONDition?": Command(lambda: str(self.questionable.condition)),
            "STATus:PRESet": Command(self._preset),
            **self.standard.commands("*ESR?", "*ESE", 255),
        }
        for node, register in (("OPERation", self.operation), ("QUEStionable", self.questionable)):
            table |= register.commands(f"STATus:{node}[:EVENt]?", f"STATus:{node}:ENABle", 32767)
        return table

    def _next_error(self) -> str:
        code, text = self.take_error()
        return f'{code},"{text}"' if code else '+0,"No error"'

    def _clear(self) -> None:
        self.errors.clear()
        self.standard.event = self.operation.event = self.questionable.event = 0

    def _complete(self) -> None:
        self.standard.event |= _OPERATION_COMPLETE

    def _preset(self) -> None:
        self.operation.enable = self.questionable.enable = 0

    def _set_service_enable(self, text: str) -> None:
        self._service_enable = round(number(text, "", 0, 255)) & ~64

    def _status_byte(self) -> str:
        byte = 4 if self.errors else 0
        for bit, register in ((8, self.questionable), (32, self.standard), (128, self.operation)):
            byte |= bit if register.event & register.enable else 0
        return str(byte | (64 if byte & self._service_enable else 0))
