import subprocess
import sys
import time
from contextlib import contextmanager

PVSENTRY = (sys.executable, "-m", "pvsentry_app")


@contextmanager
def running(*command, log, **options):
    """Keeps a process running, with its output in the file `log`, and ends it afterwards."""
    with log.open("w") as output:
        process = subprocess.Popen([*map(str, command)], stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()


def eventually(condition, seconds=120):
    """Returns the first true result of `condition`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return result
