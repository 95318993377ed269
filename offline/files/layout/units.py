"""The unit that a file gives for a signal: after its name, or in a row or a column of units."""

import re
from collections.abc import Iterable

from millwatch.offline.files.cells.kinds import clean_name
from millwatch.offline.records import vocabulary

COLUMN = vocabulary.Names("unit units uom eng_unit eng_units engineering_units einheit")
_LONGEST = 16
_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]$")
# Too short to tell a row of units by, but a unit wherever one is expected.
_SHORT = re.compile(r"[ACFKNgmsthlL]|[kM](?:N|VA|var)|mm?[23²³]|[cuµ]m|ms|min|in|ft|ips|mils?|pH")
_NO_UNIT = re.compile(r"[(\[].*|-+|avg|smp|tot|rn|units?|einheit", re.IGNORECASE)


def unit_of(name: str, labels: Iterable[str] = ()) -> str | None:
    """`flow (m3/h)` has one, and `flow (inlet)` and `flow[2]` have none."""
    for text in (name, *labels):
        inside = _BRACKETED.search(text[-4 * _LONGEST :])
        unit = clean_name(inside[1] if inside else "" if text is name else text)
        # After a space, square brackets are the usual way to give any unit.
        stated = f" [{unit}]" in f" {text}" and not unit.isdigit()
        known = vocabulary.is_unit(unit) or _SHORT.fullmatch(unit)
        if (stated or known) and 0 < len(unit) <= _LONGEST and not _NO_UNIT.fullmatch(unit):
            return unit
    return None
