"""How the API, the page and the metrics see and command the fleet.

A backend shows only what is committed, and a command returns once it is committed.
"""

from collections.abc import Mapping, Sequence
from typing import Protocol

from millwatch.detectors.profile import Profile
from millwatch.service.schema.charts import Evidence, EvidenceQuery, History
from millwatch.service.schema.checks import Answer, CheckPage, CheckQuery, CheckRecord
from millwatch.service.schema.health import Health, Posted
from millwatch.service.schema.machines import Action, BudgetEffect, MachineView, Pause


class Backend(Protocol):
    """A fleet. Call it on the event loop.

    A method raises `NotFoundError` for an unknown name or id, `InputError` for any other mistake
    of the caller's, and `UnavailableError` when it cannot answer now. `user` is recorded as the
    one who gave a command.
    """

    async def health(self) -> Health:
        """Answers at once, whatever else is wrong."""

    async def machines(self, *, signals: bool = False, own: bool = False) -> Sequence[MachineView]:
        """Every machine, in no order, gathered without holding up intake.

        `own` is for a scrape. A worker of a cluster then gives only the machines whose metrics it
        exports, and a machine that a restart has not yet reached is shown as it was last saved.
        """

    async def machine(self, name: str, /) -> MachineView:
        """One machine, with its signals."""

    async def history(self, name: str, /, since: float | None = None) -> History:
        """The newest segments and odds, a few thousand at most, that end after `since`."""

    async def evidence(self, name: str, /, query: EvidenceQuery) -> Evidence:
        """A machine's signals over time. The longer ago, the fewer points there are to be had."""

    async def check_evidence(self, check_id: str, /, query: EvidenceQuery) -> Evidence:
        """From well before a check's onset to its closing, for as long as the check is kept."""

    async def profiles(self) -> Mapping[str, Profile]:
        """The profile that each machine runs, self-taught or not."""

    async def checks(self, query: CheckQuery) -> CheckPage: ...

    async def check(self, check_id: str, /) -> CheckRecord: ...

    async def acknowledge(self, check_id: str, /, user: str | None = None) -> CheckRecord:
        """Harmless if repeated. Raises `ConflictError` for a closed check."""

    async def verdict(
        self,
        check_id: str,
        /,
        found: Answer,
        cause: str | None = None,
        note: str | None = None,
        user: str | None = None,
        replace: bool = False,
    ) -> CheckRecord:
        """Harmless if repeated. Raises `ConflictError` if the check has another verdict, unless
        this is to `replace` that. `planned` then opens the check again, and it takes over from any
        that has opened since. Where that is too late, `planned` replaces `nothing` as `fault`, and
        cannot replace `fault`."""

    async def act(self, name: str, /, action: Action, user: str | None = None) -> None:
        """Pause with no end, resume from any pause, renew, relearn or forget a machine."""

    async def pauses(self, since: float | None = None) -> Sequence[Pause]:
        """Those that end after `since`, or else after now, in order of their starts."""

    async def add_pause(self, pause: Pause) -> None:
        """It also holds for machines that are not yet known."""

    async def cancel_pause(self, pause_id: str, user: str | None = None) -> Pause:
        """End it now, or call it off. Harmless if it is over."""

    async def preview_budget(self, name: str, /, interval: float | None) -> BudgetEffect:
        """What `set_budget` would do."""

    async def set_budget(
        self, name: str, /, interval: float | None, user: str | None = None
    ) -> None:
        """Allow one false check in `interval` healthy seconds, until None gives the machine back
        to the configuration. It outlasts a restart, a reload and a new profile."""

    async def post(self, payload: bytes, format: str, machine: str | None = None) -> Posted:
        """Take readings in a decoder's format or preset, for `machine` if they name none."""
