import pytest

from millwatch.detectors.words import state_number
from millwatch.service.traffic.listener import listeners_of
from millwatch.service.transports.intake import Batch
from millwatch.service.transports.messages import Message

CONFIG = """
[[source]]
url = "mqtt://broker.invalid"
topic = "plant/{machine}/data"

[[machine]]
state_signal = "recipe"
"""


@pytest.mark.parametrize("top", ["", 'profile = "not-yet-tuned.json"'])
def test_a_state_signal_in_words_is_heard_as_the_daemon_hears_it(tmp_path, top):
    (tmp_path / "millwatch.toml").write_text(top + CONFIG)
    [listener] = listeners_of(tmp_path / "millwatch.toml")
    message = Message("plant/m/data", b'{"recipe": "batch-b"}', False, False)
    [heard] = listener.decode(Batch([message], [], 1.8e9, None))
    assert [row.values for row in heard.decoded.rows] == [[state_number("batch-b")]]
