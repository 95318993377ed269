"""Readings that are posted over HTTP, and the account that the sender gets of them."""

from collections import Counter
from collections.abc import Callable
from functools import lru_cache

from pydantic import ValidationError

from millwatch.detectors.errors import InputError
from millwatch.service.decoders import Decoder, DecoderSettings, Limits, build_decoder
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.schema.health import Posted

SOURCE = "http"
_PLACE = "POST /api/v1/readings"
_DETAILS = 10
_FROM_THE_FLEET = ("repeat", "late", "too_many_signals", "too_many_machines")


@lru_cache(32)
def post_decoder(format: str, limits: Limits, state_signals: tuple[str, ...]) -> Decoder:
    """A state signal may be posted as text, as it may be published."""
    try:
        return build_decoder(DecoderSettings(format=format, text_signal=state_signals), limits)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


def take_post(
    fleet: Fleet, decoder: Decoder, payload: bytes, machine: str | None, now: float
) -> Posted:
    def take() -> int:
        fleet.batch.count(1, now)
        try:
            decoded = decoder.decode_body(payload, now, machine)
            fleet.take(decoded, SOURCE, now, _PLACE)
        except Exception as error:
            fleet.batch.set_aside(SOURCE, _PLACE, payload, error)
            return 0
        return sum(len(row.signals) for row in decoded.rows)

    return account(fleet, take)


def account(fleet: Fleet, take: Callable[[], int]) -> Posted:
    """What became of the readings that `take` offers to the fleet, and counts."""
    fleet.settle()
    changes = fleet.batch.changes
    before, remarks = changes.skipped.copy(), len(changes.remarks)
    offered = take()
    fleet.settle()
    skipped = Counter({reason: n for (_, reason), n in (changes.skipped - before).items()})
    details = [r.line for r in changes.remarks[remarks:] if r.kind in changes.skipped]
    return posted(offered, skipped, details)


def posted(offered: int, skipped: Counter[str], details: list[str]) -> Posted:
    accepted = max(offered - sum(skipped[reason] for reason in _FROM_THE_FLEET), 0)
    return Posted(accepted, dict(skipped), list(dict.fromkeys(details))[:_DETAILS])
