"""A session whose commands and replies travel as Modbus RTU frames."""

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, WriteSingleRegisterRequest

from pvemu.errors import BenchFault
from pvemu.instruments.registers import Register, Request, parse_request
from pvemu.instruments.session import InstrumentSession

_FRAMER = FramerRTU(DecodePDU(is_server=False))
_HIGHEST_COUNT = 0xFFFF
_REFUSAL_BYTES, _ECHO_BYTES, _READ_OVERHEAD_BYTES = 5, 8, 5
_MOST_BYTES = 1024


class ModbusSession(InstrumentSession):
    _request: Request
    _sent: ModbusPDU

    def encode(self, command: str) -> bytes:
        return _FRAMER.buildFrame(self._message(parse_request(command)))

    def _message(self, request: Request) -> ModbusPDU:
        span, unit = request.span, self.address or 0
        if request.value is None:
            return ReadHoldingRegistersRequest(dev_id=unit, address=span.start, count=len(span))
        count = round(request.value * 10 ** self._decimals(request.registers[0]))
        if count > _HIGHEST_COUNT:
            raise BenchFault(f"{request.value:g} does not fit into register {span.start}")
        return WriteSingleRegisterRequest(dev_id=unit, address=span.start, registers=[count])

    def _decimals(self, register: Register) -> int:
        scales = {"V": self.numbers.voltage_decimals, "A": self.numbers.current_decimals}
        return scales.get(register.unit, register.decimals)

    def _send(self, command: str) -> None:
        self._request = parse_request(command)
        self._sent = self._message(self._request)
        super()._send(command)

    def _receive_identity(self) -> str:
        return self._receive(None)

    def _receive(self, length: int | None) -> str:
        """A frame has no mark at its start, so whatever comes before the answer is passed over."""
        request, data = self._request, b""
        size = (
            _READ_OVERHEAD_BYTES + 2 * len(request.span) if request.value is None else _ECHO_BYTES
        )
        while len(data) < _MOST_BYTES and (more := self.link.read_burst(1, self.link.timeout_s)):
            data += more
            if (reply := self._decode(data, size)) and self._answers(reply):
                return self._as_text(reply)
            if (reply := self._decode(data, _REFUSAL_BYTES)) and reply.isError():
                return f"exception{reply.exception_code}"
        raise self.link.failure("did not answer")

    def _decode(self, data: bytes, size: int) -> ModbusPDU | None:
        frame = data[-size:]
        if (
            len(frame) == size
            and frame[0] == self._sent.dev_id
            and frame[1] & 0x7F == self._sent.function_code
            and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:], "big"))
        ):
            return _FRAMER.decoder.decode(frame[1:-2])
        return None

    def _answers(self, reply: ModbusPDU) -> bool:
        if self._request.value is None:
            return len(reply.registers) == len(self._request.span)
        return (reply.address, reply.registers) == (self._sent.address, self._sent.registers)

    def _as_text(self, reply: ModbusPDU) -> str:
        if self._request.value is not None:
            return self.dialect.link.acknowledge
        texts, first = [], self._request.span.start
        for register in self._request.registers:
            decimals = self._decimals(register)
            texts.append(f"{reply.registers[register.number - first] / 10**decimals:.{decimals}f}")
        return ",".join(texts)
