"""Workers on one plain server."""

import shutil
import signal

from millwatch.service.cluster.routing import partition_of
from tests.clusters import start_together
from tests.commands import millwatch
from tests.daemons import interleaved

NAMES = [f"pump-{number}" for number in range(12)]


def test_two_workers_answer_as_one_daemon(nats, make_worker, start_daemon, mosquitto, plant):
    one, two = start_together(*(make_worker(nats, profile=plant.profile) for _ in range(2)))
    single = start_daemon(mosquitto, profile=plant.profile)
    faults = {name: 700 + n if n % 2 else None for n, name in enumerate(NAMES)}
    messages = interleaved(*(plant.messages(name, 800, faults[name]) for name in NAMES))
    messages += [*messages[-30:], ("plant/pump-0/data", "{broken")]
    nats.publish(messages)
    mosquitto.publish(messages)
    for daemon in (one, two, single):
        daemon.wait_for_readings(dict.fromkeys(NAMES, 2400))

    def shown(daemon, path, **query):
        return _without_host_facts(daemon.get(f"/api/v1/{path}", **query))

    assert len(single.checks()) == 6
    for worker in (one, two):
        assert shown(worker, "checks") == shown(single, "checks")
        second = {"page": 2, "per_page": 4}
        assert shown(worker, "checks", **second) == shown(single, "checks", **second)
        assert shown(worker, "profiles") == shown(single, "profiles")
        for name in NAMES:
            for path in (f"machines/{name}", f"history/{name}"):
                assert shown(worker, path) == shown(single, path)
        assert worker.http.get("/api/v1/machines/nobody").status_code == 404
        assert worker.http.get("/api/v1/checks/nothing").status_code == 404

    def skipped(reason):
        return sum(w.metric("millwatch_skipped_total", reason=reason) for w in (one, two))

    one.wait_for(lambda: (skipped("repeat"), skipped("malformed")) == (90, 1))
    for name in NAMES:
        exported = [w.metric("millwatch_readings_total", machine=name) for w in (one, two)]
        assert sorted(exported) == [0, 2400]

    for check in one.checks():  # some of which are the other worker's
        path = f"/api/v1/checks/{check['id']}"
        assert one.post(f"{path}/acknowledge").status_code == 200
        assert one.post(f"{path}/verdict", {"found": "fault"}).status_code == 200
        assert two.post(f"{path}/verdict", {"found": "nothing"}).status_code == 409
    one.stop()
    assert {check["state"] for check in two.checks()} == {"closed"}
    two.wait_for_readings(dict.fromkeys(NAMES, 2400))
    assert two.owned == 16
    two.stop()


def _without_host_facts(document):
    if isinstance(document, list):
        return [_without_host_facts(item) for item in document]
    if not isinstance(document, dict):
        return document
    return {
        key: _without_host_facts(value)
        for key, value in document.items()
        if key not in ("source", "last_arrival") and not key.endswith("_at")
    }


def test_machines_teach_themselves_across_takeovers_with_tiny_messages(
    start_nats, start_worker, start_daemon, mosquitto, plant
):
    """Every lesson, profile, whole commit and answer is larger than this server takes."""
    nats, names = start_nats(max_payload=2048), ["taught-1", "taught-2"]
    messages = interleaved(*(plant.messages(name, 5000, fault_at=4950) for name in names))
    worker = start_worker(nats, cluster='partitions = 1\nlease = "2s"')
    for start, end in ((0, 400), (400, 2500), (2500, 9800), (9800, 10_000)):
        if start:
            worker.kill()
            worker.start()
        nats.publish(messages[start:end])
        worker.wait_for_readings(dict.fromkeys(names, 3 * end // 2))
        if end == 9800:  # what has been read is cleared out
            worker.wait_for(
                lambda: nats.api("STREAM.INFO.millwatch_rows")["state"]["messages"] == 0
            )
    single = start_daemon(mosquitto)
    mosquitto.publish(messages)
    single.wait_for_readings(dict.fromkeys(names, 15_000))
    for daemon in (single, worker):
        daemon.wait_for(lambda d=daemon: {check["machine"] for check in d.checks()} == set(names))
        daemon.wait_for(lambda d=daemon: not d.metric("millwatch_fits_waiting"))
    for path in ("checks", "profiles", "machines/taught-1"):
        ours, theirs = (daemon.get(f"/api/v1/{path}") for daemon in (worker, single))
        assert _without_host_facts(ours) == _without_host_facts(theirs)

    def shelved(stream):
        info = nats.api(f"STREAM.INFO.millwatch_{stream}", subjects_filter="*.*.machine.>")
        subjects = info["state"].get("subjects") or ()
        return {subject.split(".")[3] for subject in subjects if not subject.endswith(".check")}

    assert len(shelved("state")) == len(shelved("history")) == 2
    worker.post("/api/v1/machines/taught-2/forget").raise_for_status()
    assert len(shelved("state")) == len(shelved("history")) == 1


def test_a_single_daemons_profiles_are_taken_up_at_a_reload(
    nats, start_worker, start_daemon, mosquitto, plant, tmp_path
):
    single, exported = start_daemon(mosquitto), tmp_path / "taught.json"
    messages = plant.messages("pump-7", 900, fault_at=850)
    mosquitto.publish(messages[:800])
    single.wait_for(lambda: single.machine("pump-7").get("status") == "watching")
    millwatch("machines", "export", "--url", single.url, "--out", exported)

    worker = start_worker(nats)
    nats.publish(messages[800:801])
    worker.wait_for(lambda: worker.machine("pump-7").get("status") == "learning")
    worker.configure(profile=exported, source='topic = "works/{machine}"')
    nats.publish(messages[801:810])  # these are still in the inbox when their topic is removed
    worker.wait_for(lambda: nats.api("STREAM.INFO.millwatch_inbox")["state"]["last_seq"] == 10)
    worker.process.send_signal(signal.SIGHUP)
    worker.wait_for(lambda: worker.machine("pump-7")["status"] == "watching")
    worker.wait_for(
        lambda: nats.api("STREAM.INFO.millwatch_inbox")["config"]["subjects"] == ["works.*"]
    )
    nats.publish([("works/pump-7", payload) for _, payload in messages[810:]])
    worker.wait_for_readings({"pump-7": 300})
    assert len(worker.checks()) == 1

    # One that slips in while the subjects change is counted.
    inbox = nats.api("STREAM.INFO.millwatch_inbox")["config"]
    nats.api("STREAM.UPDATE.millwatch_inbox", **inbox | {"subjects": ["plant.*.data"]})
    nats.publish(messages[:1])
    worker.wait_for(lambda: worker.metric("millwatch_skipped_total", reason="unmatched_topic") == 1)

    worker.cluster += "partitions = 3"
    worker.configure()
    worker.process.send_signal(signal.SIGHUP)
    worker.wait_for(lambda: "a change to cluster needs a restart" in worker.log)
    worker.stop()
    worker.launch()
    assert worker.process.wait(120) == 2
    assert "was made with 16 partitions" in worker.log


def test_a_verdict_gives_a_hint_in_another_partition(nats, start_worker, plant):
    assert partition_of("pump-1", 16) != partition_of("pump-2", 16)
    worker = start_worker(nats, profile=plant.profile)
    for name in ("pump-1", "pump-2"):
        nats.publish(plant.messages(name, 150, fault_at=50))
        worker.wait_for_readings({name: 450})
        [check] = worker.get("/api/v1/checks", machine=name)
        verdict = {"found": "fault", "cause": "worn seal"}
        worker.post(f"/api/v1/checks/{check['id']}/verdict", verdict).raise_for_status()
    assert check["likely_fault"]["cause"] == "worn seal"


def test_without_nats_a_worker_says_why_and_then_recovers(nats, make_worker, plant):
    nats.stop()
    worker = make_worker(nats, profile=plant.profile).start(ready=False)
    messages = plant.messages("pump-7", 60)
    for lost_its_disk, sent, count in (
        (False, messages[:20], 60),
        (False, messages[20:40], 120),
        (True, messages[40:], 60),
    ):
        worker.wait_for(lambda: "cannot connect (connection refused)" in worker.readiness)
        assert nats.nats_url in worker.readiness
        assert worker.answers("/healthz")
        assert not worker.answers("/readyz")
        assert worker.http.get("/api/v1/machines/pump-7").status_code == 503
        assert worker.metric("millwatch_source_up") == worker.metric("millwatch_store_up") == 0
        if lost_its_disk:
            shutil.rmtree(nats.folder / "jetstream")
        nats.start()
        worker.wait_for(lambda: "config" in nats.api("STREAM.INFO.millwatch_inbox"))
        worker.wait_for(lambda: worker.answers("/readyz"))
        nats.publish(sent)
        worker.wait_for(lambda c=count: worker.machine("pump-7").get("readings") == c)
        nats.stop()
    worker.stop()


def test_a_machine_is_called_silent_and_the_news_is_sent(nats, start_worker, start_hook, plant):
    hook = start_hook()
    tables = f'[[machine]]\nsilence = "2s"\n[[notify]]\ntype = "webhook"\nurl = "{hook.url}"'
    worker = start_worker(nats, tables, profile=plant.profile)
    nats.publish(plant.messages("pump-7", 5))
    [notice] = hook.wait_for(1)
    assert notice["machine"] == "pump-7"
    assert worker.metric("millwatch_machine_silent", machine="pump-7") == 1


def test_a_worker_that_wakes_from_a_stall_does_not_repeat_a_notice(
    nats, make_worker, start_hook, plant
):
    hook = start_hook(lambda body: 503)
    tables = f'[[notify]]\ntype = "webhook"\nurl = "{hook.url}"\nevents = "check_opened"'
    keys = {"profile": plant.profile, "cluster": 'partitions = 2\nlease = "3s"'}
    workers = start_together(*(make_worker(nats, tables, **keys) for _ in range(2)))
    nats.publish(plant.messages("pump-7", 120, fault_at=100))
    [stalled] = workers[0].wait_for(lambda: [w for w in workers if "it answered 503" in w.log], 40)
    for worker in workers:  # whichever is asked
        worker.wait_for(lambda w=worker: "503" in str(w.get("/api/v1/daemon")["notifiers"]))
    stalled.process.send_signal(signal.SIGSTOP)
    try:
        hook.answer = lambda body: 200
        hook.wait_for(1)
    finally:
        stalled.process.send_signal(signal.SIGCONT)
    stalled.wait_for(lambda: "notifier has been taken over" in stalled.log)
    nats.publish(plant.messages("pump-8", 120, fault_at=100))
    stalled.wait_for(lambda: hook.taken[-1]["machine"] == "pump-8")
    assert [notice["machine"] for notice in hook.taken] == ["pump-7", "pump-8"]
