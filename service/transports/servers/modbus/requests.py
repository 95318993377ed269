"""Which registers are read together."""

from collections.abc import Mapping
from typing import NamedTuple

from millwatch.service.transports.servers.modbus.settings import Register

# The most that one request may ask for: sections 6.1 to 6.4 of the application protocol.
_MOST_BITS, _MOST_REGISTERS = 2000, 125


class Request(NamedTuple):
    """Signals of one table, in the order of their addresses."""

    signals: list[tuple[str, Register]]

    @property
    def first(self) -> Register:
        return self.signals[0][1]

    @property
    def size(self) -> int:
        return max(register.end for _, register in self.signals) - self.first.address

    def halves(self) -> list["Request"]:
        middle = len(self.signals) // 2
        return [Request(self.signals[:middle]), Request(self.signals[middle:])]


def plan(registers: Mapping[str, Register]) -> list[Request]:
    """Only those that touch. A device may refuse an address in a gap, or clear it when read."""
    requests: list[Request] = []
    end = 0
    for name, register in sorted(registers.items(), key=lambda r: (r[1].table, r[1].address)):
        first = requests[-1].first if requests else None
        most = _MOST_BITS if register.is_bit else _MOST_REGISTERS
        if (
            first is None
            or first.table != register.table
            or register.address > end
            or register.end - first.address > most
        ):
            requests.append(Request([]))
            end = 0
        requests[-1].signals.append((name, register))
        end = max(end, register.end)
    return requests
