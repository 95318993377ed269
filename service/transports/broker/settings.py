"""The `[broker]` table."""

from typing import Self

from pydantic import model_validator

from millwatch.detectors.errors import InputError
from millwatch.service.settings.addresses import Listen, parse_listen
from millwatch.service.settings.credentials import Login


class EmbeddedSettings(Login):
    """Port 0 takes any free port."""

    listen: Listen = "127.0.0.1:1883"

    @model_validator(mode="after")
    def _open_only_with_a_password(self) -> Self:
        if not self.has_password and (self.username or not parse_listen(self.listen).on_loopback):
            raise InputError(
                "a broker that is open to the network, or has a username, needs a password: "
                "set username, and password_env or password_file"
            )
        return self
