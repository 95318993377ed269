"""Who is asking, and what their role allows."""

from dataclasses import dataclass
from typing import Literal, get_args

Role = Literal["view", "answer", "manage"]  # each may do all that those before it may

MAX_NAME_LENGTH = 100


@dataclass(frozen=True, slots=True)
class User:
    name: str | None
    role: Role

    def may(self, role: Role) -> bool:
        return get_args(Role).index(self.role) >= get_args(Role).index(role)


# Whoever has the single token, or reaches a daemon that asks nobody to sign in.
UNNAMED = User(None, "manage")


def is_name(text: str) -> bool:
    return 0 < len(text) <= MAX_NAME_LENGTH and text.isprintable() and text == text.strip()
