import pytest

from tests.daemons import Daemon

HALL = """
[[machine]]
match = "hall-a/*"
area = "Hall A"
line = "1"
units = { pressure = "bar" }
limits = { pressure = { high = 22 } }
"""
USERS = "".join(
    f'[[user]]\nname = "{name}"\nrole = "{role}"\ntoken = "{name}-token"\n'
    for name, role in {"wall": "view", "day-shift": "answer", "planner": "manage"}.items()
)


class Site(Daemon):
    """A daemon whose machines are fed over HTTP."""

    def __init__(self, folder, plant, tables="", **keys):
        super().__init__(folder, None, tables, profile=plant.profile, **keys)
        self.plant = plant

    @classmethod
    def with_users(cls, folder, plant):
        """Its own client has the single token."""
        site = cls(folder, plant, USERS + HALL, token="single")
        site.http.auth = ("", "single")
        return site

    def feed(self, name, rows=80, fault_at=None, skip=0, shift=0):
        body = [payload for _, payload in self.plant.messages(name, rows, fault_at)][skip:]
        body = [row | {"pressure": row["pressure"] + shift} for row in body]
        answer = self.http.post("/api/v1/readings", params={"machine": name}, json=body)
        return answer.raise_for_status().json()

    def post_as(self, user, path, body=None):
        return self.http.post(path, json=body, auth=("", f"{user}-token"))

    def break_down(self, name):
        """Give a new machine a fault, and return its check."""
        self.feed(name, fault_at=60)
        [check] = self.get("/api/v1/checks", machine=name)
        return check


@pytest.fixture(scope="module")
def site(tmp_path_factory, plant):
    """Shared by a module, so each test uses machines of its own."""
    with Site(tmp_path_factory.mktemp("site"), plant, HALL) as daemon:
        yield daemon.start()
        daemon.stop()


@pytest.fixture
def new_site(tmp_path, plant):
    """Not yet started."""
    with Site.with_users(tmp_path, plant) as daemon:
        yield daemon
