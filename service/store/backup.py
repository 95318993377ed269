"""Copies of a state that a daemon may be writing to: all of it, or its profiles."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from sqlite3 import Connection

from millwatch.detectors.errors import InputError
from millwatch.detectors.profile import Profile
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.store import file
from millwatch.service.store.reader import READ_LATER, Reader


def back_up(folder: Path, target: Path) -> tuple[Path, int]:
    """The file that was written, and how many machines it holds. A damaged state is refused, so
    that it cannot replace a good backup."""
    target = target / file.FILE_NAME if target.is_dir() else target
    _refuse_to_harm(folder, target)
    if target.exists() and not file.is_a_backup(target):
        raise InputError(f"{target} is there and is not a backup: choose another name")
    with _opened(folder) as (database, state):
        keys = [machine.profile for machine in state.machines()]
        for key in filter(None, set(keys)):
            state.profile(key)
        state.verify("journal", "values", *READ_LATER)
        file.copy(database, target)
    return target, len(keys)


def stored_profiles(folder: Path, names: Sequence[str]) -> dict[str, Profile]:
    """What the daemon would export when it last ran: for these machines, or else for all."""
    # These bring in the detectors, which a backup does without.
    from millwatch.service.fleet.hints import enriched
    from millwatch.service.fleet.machine import read_facts

    with _opened(folder) as (_, state):
        profile = cache(lambda key: Profile.model_validate_json(state.profile(key)))
        values, wanted = state.values(), set(names)
        profiles = {
            saved.name: enriched(profile(saved.profile), read_facts(saved).family, values)
            for saved in state.machines()
            if saved.profile and (saved.name in wanted or not wanted)
        }
    if lacking := wanted - profiles.keys():
        raise InputError(f'the state in {folder} has no profile for "{min(lacking)}"')
    if not profiles:
        raise InputError(f"no machine in {folder} has a profile yet: run until one has learned")
    return dict(sorted(profiles.items()))


def _refuse_to_harm(folder: Path, target: Path) -> None:
    if not target.parent.is_dir():
        raise InputError(f"{target} cannot be written: there is no folder {target.parent}")
    own = target.name.startswith(file.FILE_NAME) or target.name == file.LOCK_NAME
    if own and target.parent.resolve() == folder.resolve():
        raise InputError(f"{target} is part of the state itself: choose another name")


@contextmanager
def _opened(folder: Path) -> Iterator[tuple[Connection, Reader]]:
    path = folder / file.FILE_NAME
    if not path.exists():
        raise InputError(f"there is no state in {folder}: give the daemon's own --config")
    try:
        with file.inspected(path, claimed=False) as database:
            yield database, Reader(database, path)
    except UnavailableError as error:
        raise InputError(str(error)) from None
