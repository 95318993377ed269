"""Secrets in the settings. Each is given as `KEY`, `KEY_env` (a variable's name) or `KEY_file`."""

import os
import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, SecretStr, model_validator

from millwatch.detectors.errors import InputError
from millwatch.offline.text.textfile import read_text
from millwatch.service.settings.fields import LONGEST_TEXT, Table, Text


def _variable(name: str) -> str:
    """This also keeps out of later errors a URL that was pasted in place of the name."""
    if not name.isidentifier():
        raise InputError('give a variable\'s name, such as "PLANT_SECRET", and not its value')
    return name


Variable = Annotated[str, AfterValidator(_variable)]


def has_secret(table: BaseModel, key: str) -> bool:
    """Raises `InputError` if it is given in two ways."""
    ways = sum(getattr(table, key + end) is not None for end in ("", "_env", "_file"))
    if ways > 1:
        raise InputError(f"give only one of {key}, {key}_env and {key}_file")
    return bool(ways)


def read_secret(table: BaseModel, key: str) -> str | None:
    """Read at each use, so that a changed file needs no restart."""
    if not has_secret(table, key):
        return None
    found: str
    if variable := getattr(table, f"{key}_env"):
        place, found = f"the variable {variable}", os.environ.get(variable, "")
    elif file := getattr(table, f"{key}_file"):
        place, found = str(file), read_text(file).rstrip("\r\n")
    else:
        place, found = f"the key {key}", getattr(table, key).get_secret_value()
    if not 0 < len(found) <= LONGEST_TEXT:
        raise InputError(f"{place} must hold the {key}, of 1 to {LONGEST_TEXT:,} characters")
    return found


def clean_token(text: str, place: str) -> str:
    """The token without the space around it, if a header can carry it."""
    if not re.fullmatch(r"[ -~]+", text.strip()):
        raise InputError(f"{place}: a token is one line of plain ASCII characters")
    return text.strip()


class Login(Table):
    username: Text | None = None
    password: SecretStr | None = None
    password_env: Variable | None = None
    password_file: Path | None = None

    @property
    def has_password(self) -> bool:
        return has_secret(self, "password")

    @model_validator(mode="after")
    def _password_is_somebodys(self) -> Self:
        if self.has_password and not self.username:
            raise InputError("a password needs a username")
        return self

    def read_password(self) -> str | None:
        return read_secret(self, "password")


class Token(Table):
    token: SecretStr | None = None
    token_env: Variable | None = None
    token_file: Path | None = None

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        has_secret(self, "token")
        return self

    def read_token(self) -> str | None:
        token = read_secret(self, "token")
        return token and clean_token(token, str(self.token_file or self.token_env or "token"))
