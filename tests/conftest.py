import gc
import os
import signal

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell ignores Ctrl-C for what it runs in the background, and child processes inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Two workers share the cores, so idle threads of the linear algebra would only spin. And collecting
# garbage among the libraries' objects costs more than it frees.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(500_000)
