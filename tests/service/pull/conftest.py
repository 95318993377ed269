from tests.service.pull.pulling import pull  # noqa: F401
