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


def pytest_sessionstart(session):
    """Compile once, before any worker process would."""
    if not hasattr(session.config, "workerinput"):
        from aggsolver.compilation import compile_all

        compile_all()
