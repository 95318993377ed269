"""What people can have done to a machine. `now` is always the host's time."""

from millwatch.offline.text.units import spell_duration
from millwatch.service.fleet.budgets import require_budget
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.pauses import by
from millwatch.service.fleet.policy import own_family
from millwatch.service.schema.machines import Action, Budget


def act(fleet: Fleet, name: str, action: Action, now: float, user: str | None = None) -> None:
    machine = fleet.machine(name)
    fleet.release(machine, now)
    fleet.batch.remark(("action", name), f"{name}: {action}{by(user)}")
    if action == "pause":
        return fleet.schedule.pause(machine, now)
    if action == "resume":
        return fleet.schedule.resume(machine, now, user)
    fleet.checks.close(machine, "withdrawn", now, user)
    if action != "renew":
        fleet.learning.discard(machine)
        machine.facts.taught, machine.facts.fit_problem, machine.problem = True, None, None
    if action == "forget":
        fleet.hints.forget(own_family(name))
        fleet.learning.take_queue(machine, ())
        fleet.batch.drop(machine)
        del fleet.machines[name]
    else:
        fleet.driver.command(machine, now, getattr(machine.monitor, action))
    return None


def set_budget(
    fleet: Fleet, name: str, interval: float | None, now: float, user: str | None = None
) -> None:
    require_budget(interval)
    machine = fleet.machine(name)
    machine.facts.budget = Budget(interval, now, user) if interval else None
    fleet.batch.urgent.add(machine)
    fleet.apply_policy(machine, now)
    what = f"one false check in {spell_duration(interval)}" if interval else "as configured"
    fleet.batch.remark(("action", name), f"{name}: budget set{by(user)}: {what}")
