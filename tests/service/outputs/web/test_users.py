"""Named users, their roles, and a proxy that names them."""

import re

import httpx
import pytest
from pydantic import ValidationError

from millwatch.detectors.errors import InputError
from millwatch.service.outputs.web.app import ROUTERS
from millwatch.service.outputs.web.server import check_access
from millwatch.service.outputs.web.settings import WebSettings
from millwatch.service.schema.errors import NotFoundError
from tests.service.outputs.web.still import StillFleet, served

ROLES = ["anyone", "view", "answer", "manage"]
USERS = [{"name": f"{role}-user", "role": role, "token": f"{role}-token"} for role in ROLES[1:]]
PROXY = {"trusted_proxies": ["127.0.0.2"], "user_header": "X-User"}
LEAST_ROLE = {
    "GET /": "view",
    "GET /healthz": "anyone",
    "GET /readyz": "anyone",
    "GET /metrics": "view",
    "GET /page/session": "anyone",
    "POST /page/session": "anyone",
    "DELETE /page/session": "anyone",
    "GET /page/fleet": "view",
    "GET /page/matching": "view",
    "GET /api/v1/evidence/{name:text}": "view",
    "GET /api/v1/checks/{id}/evidence": "view",
    "GET /api/v1/budgets/{name:text}": "view",
    "GET /api/v1/pauses": "view",
    "GET /api/v1/report": "view",
    "GET /api/v1/report.csv": "view",
    "GET /api/v1/daemon": "view",
    "GET /api/v1/machines": "view",
    "GET /api/v1/machines/{name:text}": "view",
    "GET /api/v1/history/{name:text}": "view",
    "GET /api/v1/profiles": "view",
    "GET /api/v1/checks": "view",
    "GET /api/v1/checks.csv": "view",
    "GET /api/v1/checks/{id}": "view",
    "POST /api/v1/checks/{id}/acknowledge": "answer",
    "POST /api/v1/checks/{id}/verdict": "answer",
    "POST /api/v1/machines/{name:text}/{action}": "manage",
    "POST /api/v1/budgets/{name:text}": "manage",
    "POST /api/v1/pauses": "manage",
    "POST /api/v1/pauses/{id}/cancel": "manage",
    "POST /api/v1/readings": "manage",
}


class EmptyFleet(StillFleet):
    def __getattr__(self, _):
        async def find_nothing(*_, **__):
            raise NotFoundError("there is no such thing")

        return find_nothing


@pytest.fixture(autouse=True)
def no_token_in_the_environment(monkeypatch):
    monkeypatch.delenv("MILLWATCH_TOKEN", raising=False)


@pytest.fixture(scope="module")
def direct():
    users = [*USERS, {"name": "Schichtführer", "role": "answer"}]
    with served(EmptyFleet(), token="single", user=users, **PROXY) as client:
        yield client


def through_proxy(client):
    transport = httpx.HTTPTransport(local_address="127.0.0.2")
    return httpx.Client(base_url=client.base_url, transport=transport, trust_env=False)


@pytest.fixture(scope="module")
def proxy(direct):
    with through_proxy(direct) as client:
        yield client


def user_of(client, headers=None):
    return client.get("/page/session", headers=headers).json()["user"]


def statuses(client, headers):
    """With no body, so that a route which lets the user in says 404 or 422."""
    return {
        route: client.request(
            *re.sub(r"{.*?}", "pause", route).split(), headers=headers
        ).status_code
        for route in LEAST_ROLE
    }


def test_every_route_has_a_role():
    routes = [route for router in ROUTERS for route in router.routes]
    assert {f"{method} {each.path}" for each in routes for method in each.methods} == {*LEAST_ROLE}


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("way", ["token", "cookie", "proxy"])
def test_each_role_reaches_its_own_routes_and_no_others(direct, proxy, role, way):
    client, headers = direct, {}
    if way == "proxy":
        client, headers = proxy, {"X-User": "" if role == "anyone" else f"{role}-user"}
    elif role != "anyone":
        headers = {"Authorization": f"Bearer {role}-token"}
        if way == "cookie":
            signed_in = direct.post("/page/session", json={"token": f"{role}-token"})
            headers = {"Cookie": signed_in.headers["set-cookie"].partition(";")[0]}
            direct.cookies.clear()
    found = statuses(client, headers)
    barred = [route for route in found if ROLES.index(LEAST_ROLE[route]) > ROLES.index(role)]
    refused = {route: status for route, status in found.items() if status in (401, 403)}
    assert refused == dict.fromkeys(barred, 401 if role == "anyone" else 403)
    assert 500 not in found.values()


def test_the_single_token_and_plain_loopback_may_do_everything(direct):
    assert not {401, 403} & {*statuses(direct, {"Authorization": "Bearer single"}).values()}
    with served(EmptyFleet()) as client:
        assert not {401, 403} & {*statuses(client, {}).values()}
        assert user_of(client) == {"name": None, "role": "manage"}


def test_a_refusal_names_the_role_that_is_needed(direct):
    answer = direct.post("/api/v1/checks/c1/acknowledge", auth=("", "view-token"))
    assert answer.json()["detail"] == 'this needs the role "answer", and "view-user" has "view"'


def test_a_name_is_believed_only_from_the_proxys_own_address(direct, proxy):
    named = {"X-User": "manage-user"}
    assert user_of(proxy, named | {"X-Forwarded-For": "192.0.2.7"})["role"] == "manage"
    assert user_of(direct, named) is None
    assert user_of(direct, named | {"X-Forwarded-For": "127.0.0.2"}) is None


def test_a_name_from_the_proxy_has_its_listed_role_or_the_usual_one(proxy):
    listed = user_of(proxy, {"X-User": "SCHICHTFÜHRER".encode()})
    assert listed == {"name": "Schichtführer", "role": "answer"}
    assert user_of(proxy, {"X-User": "visitor"}) == {"name": "visitor", "role": "view"}
    with served(proxy_role="none", **PROXY) as client, through_proxy(client) as strict:
        assert strict.get("/metrics", headers={"X-User": "visitor"}).status_code == 403
        assert client.get("/metrics").status_code == 401


@pytest.mark.parametrize(
    "headers",
    [
        [("X-User", "manage-user"), ("X-User", "visitor")],
        [("X-User", "a" * 101)],
        [("X-User", "manage-user"), ("Host", "other.example")],
    ],
    ids=["twice", "too long", "under a strange host name"],
)
def test_a_doubtful_name_is_refused(proxy, headers):
    assert proxy.get("/api/v1/checks", headers=headers).status_code == 403


def test_a_session_takes_its_users_present_role_and_ends_with_the_user():
    def after_restart(users):
        with served(listen="0.0.0.0:1", user=users) as client:
            return user_of(client, {"Cookie": cookie})

    with served(listen="0.0.0.0:1", user=USERS) as client:
        given = client.post("/page/session", json={"token": "manage-token"})
    cookie = given.headers["set-cookie"].partition(";")[0]
    assert after_restart([USERS[2] | {"role": "view"}]) == {"name": "manage-user", "role": "view"}
    assert after_restart(USERS[:2]) is None


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"user": [{"name": "a", "role": "view"}]}, "cannot sign in"),
        ({"user": [USERS[0] | {"role": "admin"}]}, "'view', 'answer' or 'manage'"),
        ({"user": [USERS[0] | {"name": "a\nb"}]}, "printable"),
        ({"user": [USERS[0], USERS[1] | {"name": "VIEW-user"}]}, "have the name"),
        ({"user": [USERS[0], USERS[0] | {"name": "b"}]}, 'the token of "view-user"'),
        ({"user": USERS, "token": "view-token"}, "single token"),
        ({"user": [{"name": "a", "role": "view", "token_env": "UNSET"}]}, 'user "a": the variable'),
        ({"user_header": "X-User"}, "needs trusted_proxies"),
        (PROXY | {"user_header": "X-User: a"}, "only the header's name"),
        (PROXY | {"trusted_proxies": "proxy.example"}, "not an IP address"),
        (PROXY | {"trusted_proxies": "0.0.0.0/0"}, "lets anyone"),
    ],
)
def test_a_wrong_user_or_proxy_is_explained_without_showing_a_token(keys, cause):
    with pytest.raises((ValidationError, InputError), match=cause) as caught:
        check_access(WebSettings(**keys))
    assert "view-token" not in str(caught.value)
