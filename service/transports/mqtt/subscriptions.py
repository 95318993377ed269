"""Which of an intake's filters the broker has granted, and asking for the rest.

They are asked for one at a time. Some brokers answer a forbidden filter by hanging up, and this
way it is known which one, so that the others can go on without it.
"""

import time
from collections import Counter

from millwatch.service.process.logs import log
from millwatch.service.transports.mqtt import problems, wire
from millwatch.service.transports.mqtt.connection import Connection
from millwatch.service.transports.mqtt.session import Session
from millwatch.service.transports.mqtt.settings import BrokerSettings
from millwatch.service.transports.problems import Kind, Problem

_ASK_AGAIN, _LONGEST_WAIT = 10.0, 300.0
_AT_ONCE = 2.0  # a hang-up this soon after a refusal is part of it


class Subscriptions:
    """`refused` has the filters that are being done without, each with the reason."""

    def __init__(
        self, settings: BrokerSettings, topics: list[str], session: Session | None, subscriber: str
    ) -> None:
        self.refused: dict[str, Problem] = {}
        self.at_qos_0: set[str] = set()
        self._settings, self._session, self._subscriber = settings, session, subscriber
        self._topics, self._filters = topics, settings.subscriptions(topics)
        self._granted: list[str] = []
        self._waiting: list[str] = []
        self._asked: str | None = None
        self._number = 0
        self._wants_retained = False
        self._not_before: dict[str, float] = {}
        self._hang_ups: Counter[str] = Counter()
        self._last_refusal = "", -_AT_ONCE

    @property
    def complete(self) -> bool:
        return set(self._granted) >= set(self._filters)

    def begin(self, resumed: bool) -> bool:
        """Start on a new connection, and say whether the broker has forgotten our session.

        Even a resumed session is subscribed again, since it may be from another configuration.
        """
        earlier = self._session.recall(self._subscriber) if self._session else []
        self._granted = earlier if resumed else []
        # A resumed session has had the retained messages, unless its topics were others.
        self._wants_retained = not self._has_same_topics() and resumed
        trusted = self._settings.misses_nothing and not self._wants_retained
        self._waiting = [text for text in self._filters if not (trusted and text in self._granted)]
        self._waiting += [text for text in self._granted if text not in self._filters]
        self._asked = None
        self._remember()
        return bool(earlier) and not resumed

    def ask(self, connection: Connection) -> None:
        """Send the next request, if one is due and the last has been answered."""
        if self._asked or not self._waiting:
            return
        now = time.monotonic()
        text = next((t for t in self._waiting if self._not_before.get(t, now) <= now), None)
        if text is None:
            return
        self._waiting.remove(text)
        self._asked, self._number = text, self._number % 65_535 + 1
        request = connection.five, self._number, text
        if text in self._filters:
            connection.link.write(wire.subscribe(*request, resend_retained=self._wants_retained))
        else:
            connection.link.write(wire.unsubscribe(*request))

    def take_answer(self, packet_type: int, body: bytes) -> None:
        text = self._asked
        if text is None or int.from_bytes(body[:2]) != self._number:
            return
        self._asked = None
        self._granted = [other for other in self._granted if other != text]
        self.at_qos_0.discard(text)
        if packet_type == wire.UNSUBACK:
            log.info('dropped the earlier subscription to "%s" at %s', text, self._settings.address)
        elif body[-1] > 2:
            self._refuse(text, problems.reason(packet_type, body[-1], body[2:-1]), _ASK_AGAIN)
            self._waiting.append(text)
            self._last_refusal = text, time.monotonic()
        else:
            self._granted.append(text)
            self.refused.pop(text, None)
            del self._hang_ups[text]
            if body[-1] == 0:
                self.at_qos_0.add(text)
        self._remember()

    def explain_hang_up(self) -> Problem | None:
        """The refusal that it stands for. With no word from the broker, once may be chance."""
        (text, at), self._last_refusal = self._last_refusal, ("", -_AT_ONCE)
        if time.monotonic() - at >= _AT_ONCE:
            text = self._asked or ""
        if text not in self._filters:
            return None
        self._hang_ups[text] += 1
        if text not in self.refused and self._hang_ups[text] < 2:
            return None
        # Each further request costs the other filters their connection.
        wait = min(_ASK_AGAIN * 2 ** min(self._hang_ups[text], 10), _LONGEST_WAIT)
        self._refuse(text, "it hangs up when asked", wait)
        self._granted = [other for other in self._granted if other != text]
        self._remember()
        return self.refused[text]

    def _refuse(self, text: str, said: str, wait: float) -> None:
        detail = f'subscription to "{text}" refused ({said}): check the broker\'s access rules'
        self.refused[text] = Problem(Kind.SUBSCRIPTION_REFUSED, detail)
        self._not_before[text] = time.monotonic() + wait

    def _has_same_topics(self) -> bool:
        if not self._session:
            return False
        listener = f"{self._subscriber} topics"
        earlier = self._session.recall(listener)
        self._session.remember(listener, self._topics)
        return set(earlier) >= set(self._topics)

    def _remember(self) -> None:
        if self._session:
            self._session.remember(self._subscriber, sorted(self._granted))
