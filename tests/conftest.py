import gc
import os
import signal

from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

collect_ignore = ["pages"]  # these tests need a browser, and make test-pages names them

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "fresh", settings.get_profile("seeded"), derandomize=False, print_blob=True
)
settings.load_profile("seeded")

# Hypothesis mixes the constants of all loaded modules of the project into its examples. A seed would then
# give other examples after any edit, or if other tests ran first. No public setting turns that off.
providers.is_local_module_file = lambda path: False

# A shell ignores Ctrl-C for what it runs in the background, and child processes inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Two workers share the cores, so idle threads of the linear algebra would only spin. And collecting
# garbage among the libraries' objects costs more than it frees.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(500_000)


def pytest_configure(config):
    """The profile "seeded" derives each test's seed from its code, and would ignore a given one."""
    if config.getoption("hypothesis_seed") is not None:
        settings.load_profile("fresh")


def pytest_terminal_summary(terminalreporter, config):
    seed = config.getoption("hypothesis_seed")
    if seed is not None and terminalreporter.stats.get("failed"):
        terminalreporter.write_line(
            f"To repeat this run: make test-fresh SEED={seed}, with the same ARGS if you gave any.\n"
            "To repeat one failure exactly, put the @reproduce_failure line that is printed above on "
            "its test."
        )
