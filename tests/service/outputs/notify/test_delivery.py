"""The deliveries, over the daemon's own outbox and store."""

import asyncio
import math
import threading
import time
from contextlib import asynccontextmanager
from dataclasses import replace

from millwatch.service.config.load import load_config
from millwatch.service.daemon.outbox import StoredOutbox
from millwatch.service.fleet.changes import Notice
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.outputs.notify import outages
from millwatch.service.outputs.notify.receivers import build_receivers, typed_table
from millwatch.service.process.logs import Throttle
from millwatch.service.runtime.delivery import Notifiers
from millwatch.service.runtime.pipeline import Pipeline
from millwatch.service.schema.health import SourceView
from millwatch.service.store.store import Store
from millwatch.service.store.writer import NOTICES_KEPT
from tests.service.outputs.web.still import NOW


def webhook(hook, name="hook", **keys):
    table = typed_table({"type": "webhook", "name": name, "url": hook.url, **keys})
    return build_receivers([table], "http://page")[0]


def view(name, up, reason=None):
    return SourceView(name, "mqtt://hall", (), up, reason, reason, 0)


def told_of(timeline):
    """The times and kinds of the notices, from one source's (time, up, reason)."""
    watch = outages.Outages({})
    return [
        (at, notice.kind)
        for at, *state in timeline
        for notice in watch.review([view("hall", *state)], at, NOW)
    ]


def machines(hook):
    return [body["machine"] for body in hook.taken]


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.01)


class Rig:
    def __init__(self, folder, first_wait):
        tables = (folder / "millwatch.toml").absolute()
        tables.write_text('[[source]]\nurl = "mqtt://127.0.0.1"\ntopic = "{machine}"')
        self.store, self.fleet = Store(folder), Fleet(load_config(tables).policies, 10)
        self.pipeline = Pipeline(self.fleet, self.store, Throttle(), math.inf)
        self.outbox = StoredOutbox(self.fleet, self.pipeline, self.store)
        self.notifiers = Notifiers(self.outbox, first_wait)
        self.store.claim()
        self.store.load(self.restore)

    def restore(self, state):
        self.fleet.batch.values = state.values()
        self.fleet.restore(state.machines(), state.profile, state.journal(), NOW)
        self.outbox.restore(state)

    async def tell(self, names, kind="silent"):
        async def work():
            self.fleet.batch.changes.notices += [Notice(kind, name, NOW) for name in names]
            self.fleet.batch.keep_values("test", {"something to commit": b"1"})

        await self.pipeline.submit(work)

    async def review(self, up):
        async def work():
            self.outbox.review_sources(view(name, state) for name, state in up.items())

        await self.pipeline.submit(work)

    def view(self, name="hook"):
        return next(view for view in self.notifiers.views() if view.name == name)

    async def emptied(self, name="hook"):
        await until(lambda: self.view(name).waiting == 0)


@asynccontextmanager
async def running(folder, *receivers, first_wait=0.001):
    rig = Rig(folder, first_wait)
    committing = asyncio.create_task(rig.pipeline.run())
    try:
        await rig.notifiers.switch(receivers)
        yield rig
    finally:
        await rig.notifiers.finish()
        rig.pipeline.stop()
        await committing
        rig.store.close()


def test_notices_arrive_in_order_through_failures_and_a_dead_receiver_holds_up_no_other(
    tmp_path, start_hook
):
    flaky = start_hook(lambda body: 503 if len(flaky.tried) % 3 else 200)
    dead, names = start_hook(lambda body: 503), [f"m{n}" for n in range(10)]

    async def scenario():
        async with running(tmp_path, webhook(flaky), webhook(dead, "dead")) as rig:
            await rig.tell(names)
            await rig.emptied()
            await until(lambda: rig.view("dead").problem)
            assert (rig.view().sent, rig.view().problem) == (10, None)
            assert (rig.view("dead").waiting, rig.view("dead").dropped) == (10, 0)

    asyncio.run(scenario())
    assert machines(flaky) == names
    assert len({body["id"] for body in dead.tried}) == 1


def test_the_wait_between_tries_doubles(tmp_path, start_hook):
    times = []
    hook = start_hook(lambda body: times.append(time.monotonic()) or 503)

    async def scenario():
        async with running(tmp_path, webhook(hook), first_wait=0.02) as rig:
            await rig.tell("a")
            await until(lambda: len(times) > 5)

    asyncio.run(scenario())
    assert times[5] - times[4] >= 0.02 * 2**4


def test_a_reload_keeps_the_backlog_and_tries_the_new_settings_at_once(tmp_path, start_hook):
    wrong, right, added = start_hook(lambda body: 404), start_hook(), start_hook()

    async def scenario():
        async with running(tmp_path, webhook(wrong), first_wait=3600) as rig:
            await rig.tell("ab")
            await until(lambda: rig.view().problem)
            await rig.notifiers.switch([webhook(right), webhook(added, "added")])
            await rig.tell("c")
            await rig.emptied()
            await rig.emptied("added")
            await rig.notifiers.switch([])
            await rig.tell("d")
        async with running(tmp_path, webhook(right)) as rig:
            assert rig.view().waiting == 0

    asyncio.run(scenario())
    assert (machines(right), machines(added)) == (["a", "b", "c"], ["c"])


def test_a_notice_that_is_on_its_way_at_a_clean_stop_is_not_sent_again(tmp_path, start_hook):
    stopping = threading.Event()
    hook = start_hook(lambda body: stopping.wait() and 200)

    async def scenario():
        async with running(tmp_path, webhook(hook)) as rig:
            await rig.tell("ab")
            await until(lambda: hook.tried)
            asyncio.get_running_loop().call_later(0.05, stopping.set)
        async with running(tmp_path, webhook(hook)) as rig:
            await rig.emptied()

    asyncio.run(scenario())
    assert machines(hook) == ["a", "b"]


def test_a_rejected_notice_is_given_up_so_that_the_next_can_go(tmp_path, start_hook, caplog):
    hook = start_hook(lambda body: 422 if body["machine"] == "a" else 200)

    async def scenario():
        async with running(tmp_path, webhook(hook)) as rig:
            await rig.tell("ab")
            await rig.emptied()
            assert (rig.view().sent, rig.view().dropped) == (1, 1)

    asyncio.run(scenario())
    assert machines(hook) == ["b"]
    assert "dropped 1 of its notices: it answered 422 to news of a" in caplog.text


def test_a_receiver_gets_only_its_machines_and_events(tmp_path, start_hook):
    hook = start_hook()
    receiver = webhook(hook, match=["pump-*", "[a]?"], events=["machine_silent", "source_down"])

    async def scenario():
        async with running(tmp_path, receiver) as rig:
            await rig.tell(["pump-1", "fan-1", "[a]?", "ab"])
            await rig.tell(["hall"], "down")
            await rig.tell(["pump-1"], "heard")
            await rig.emptied()

    asyncio.run(scenario())
    assert [body["machine"] or body["source"] for body in hook.taken] == ["pump-1", "[a]?", "hall"]


def test_a_full_outbox_loses_its_oldest_and_counts_them(tmp_path, start_hook):
    hook = start_hook(lambda body: 503)

    async def scenario():
        async with running(tmp_path, webhook(hook)) as rig:
            await rig.tell(map(str, range(NOTICES_KEPT + 7)))
            await rig.store.tidy(0, math.inf)
        hook.answer = lambda body: 200
        async with running(tmp_path, webhook(hook)) as rig:
            await until(lambda: hook.taken)
            assert rig.view().dropped == 7

    asyncio.run(scenario())
    assert machines(hook)[0] == "7"


def test_an_unforeseen_error_is_tried_again_and_its_text_is_kept_back(tmp_path, start_hook, caplog):
    hook, errors = start_hook(), [ValueError("http://secret")]
    receiver = webhook(hook)

    def send(message):
        if errors:
            raise errors.pop()
        receiver.send(message)

    async def scenario():
        async with running(tmp_path, replace(receiver, send=send)) as rig:
            await rig.tell("a")
            await rig.emptied()

    asyncio.run(scenario())
    assert machines(hook) == ["a"]
    assert "ValueError" in caplog.text
    assert "secret" not in caplog.text


def test_a_short_outage_is_no_news():
    timeline = [(0, False), (59, False), (60, True), (61, False), (120, False), (121, False)]
    assert told_of(timeline) == [(121, "down")]


def test_a_source_that_flaps_is_told_of_once_though_it_is_never_down_for_long():
    timeline = [(at, at % 10 > 4, "client_id_clash") for at in range(300)]
    assert told_of([*timeline, (300, True)]) == [(65, "impaired"), (300, "up")]


def test_a_loss_that_is_certain_is_told_at_once_and_hides_no_other():
    timeline = [(0, True, "qos_0"), (100, False), (101, True, "silent"), (102, True, "qos_0")]
    timeline += [(200, False), (260, False), (261, True, "session_forgotten"), (900, True)]
    assert told_of(timeline) == [(0, "qos_0"), (260, "down"), (261, "forgotten"), (900, "up")]


def test_an_outage_is_told_once_even_across_a_restart(tmp_path, start_hook, monkeypatch):
    monkeypatch.setattr(outages, "GRACE", 0)
    hook = start_hook()

    async def scenario():
        for states in ([False, False], [False, True, True]):
            async with running(tmp_path, webhook(hook)) as rig:
                for up in states:
                    await rig.review({"hall": up})
                await rig.emptied()

    asyncio.run(scenario())
    assert [body["event"] for body in hook.taken] == ["source_down", "source_up"]
