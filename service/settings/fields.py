"""What the tables of the configuration have in common."""

from functools import partial
from typing import Annotated
from unicodedata import normalize

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from millwatch.offline.text.units import parse_duration

LONGEST_TEXT = 16_000  # characters that surely fit MQTT's 65,535 bytes

# Where a list is taken, one value may stand alone.
OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else (value,))
Texts = Annotated[tuple[str, ...], OneOrMore]
Text = Annotated[str, Field(min_length=1, max_length=LONGEST_TEXT, pattern=r"^[^\x00-\x1f]*$")]
Label = Annotated[  # an area or a line; empty for none
    str,
    Field(max_length=100, pattern=r"^[^\x00-\x1f]*$"),
    AfterValidator(partial(normalize, "NFC")),
]
Seconds = Annotated[float, BeforeValidator(lambda v: parse_duration(v) if type(v) is str else v)]


class Table(BaseModel):
    """A misspelt key is refused, and no error quotes a value, which may be a secret."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)
