"""The profile file: one profile for each machine, or one for any."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import orjson
from pydantic import ValidationError

from millwatch.detectors.errors import InputError
from millwatch.detectors.profile import Profile
from millwatch.offline.text.textfile import read_text

ANY_MACHINE = "*"
UPGRADED = "the profile is from an earlier millwatch. It works, but tuning again finds more faults"
_FORMAT, _VERSION = "millwatch-profile", 2
_VERSIONS = range(1, _VERSION + 1)
_HEADS = tuple(f'{{"format": "{_FORMAT}", "version": {v}, "machines": {{\n' for v in _VERSIONS)
_HEAD, _TAIL = _HEADS[-1], "\n}}\n"
_LINE = re.compile(".+")
_MOST_BYTES = 1 << 30


class Profiles(dict[str, Profile]):
    """Profiles by machine name. The one under `*` serves every machine that has none."""

    def for_machine(self, name: str) -> Profile | None:
        return self.get(name) or self.get(ANY_MACHINE)


def load_profiles(path: Path | str) -> Profiles:
    """Read a file that `tune` wrote."""
    return Profiles(read_profiles(path))


def read_profiles(path: Path | str) -> Iterator[tuple[str, Profile]]:
    """Each machine and its profile. One that is named again replaces the earlier."""
    for name, fields in _entries(read_text(Path(path), _MOST_BYTES), path):
        try:
            yield name, Profile.model_validate(fields)
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(map(str, ("machines", name, *first["loc"])))
            raise InputError(f"{path}: {key}: {first['msg']}") from None


def _entries(text: str, path: Path | str) -> Iterator[tuple[str, object]]:
    """A file as we write it is parsed a line at a time, since a fleet's would take gigabytes whole.
    One that has been laid out anew is parsed whole."""
    if text.startswith(tuple(head + '"' for head in _HEADS)) and text.endswith(_TAIL):
        with suppress(orjson.JSONDecodeError):
            for line in _LINE.finditer(text, len(_HEAD), len(text) - len(_TAIL)):
                yield from orjson.loads(f"{{{line[0].removesuffix(',')}}}").items()
            return
    yield from _machines(text, path).items()


def _machines(text: str, path: Path | str) -> dict[str, object]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} line {error.lineno}: not a profile file: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: not a profile file: it is nested too deeply") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f"{path}: not a profile file: write one with `millwatch tune`")
    if (version := document.get("version")) not in _VERSIONS:
        raise InputError(
            f"{path}: the profile has version {version!r}, and this millwatch reads "
            f"up to version {_VERSION}: upgrade millwatch, or tune again"
        )
    if not isinstance(machines := document.get("machines"), dict) or not machines:
        raise InputError(f'{path}: "machines" holds no profile')
    return machines


def profiles_json(profiles: Mapping[str, Profile]) -> str:
    """The text of a profile file, with a line for each machine."""
    lines = ",\n".join(f"{json.dumps(name)}: {p.model_dump_json()}" for name, p in profiles.items())
    return _HEAD + lines + _TAIL


def save_profiles(path: Path | str, profiles: Mapping[str, Profile]) -> None:
    """Write a profile file. A daemon that reloads meanwhile sees the old one or the new, whole."""
    target = Path(path).resolve()
    direct = target.exists() and not target.is_file()
    draft = target if direct else target.with_name(f".{target.name}.new")
    try:
        draft.write_text(profiles_json(profiles), encoding="utf-8")
        if not direct:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
