import by_name
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def replace(monkeypatch):
    """`replace("NAME", new)` or `replace("Class.member", new)`, wherever the source defines it."""

    def for_this_test(name, new):
        owner, _, member = name.partition(".")
        if member:
            monkeypatch.setattr(by_name.find(owner), member, new)
        else:
            by_name.replace(name, new, monkeypatch.setattr)

    return for_this_test


def pytest_sessionstart(session):
    """Compile once, before any worker process would."""
    if not hasattr(session.config, "workerinput"):
        from aggsolver.compilation import compile_all

        compile_all()
