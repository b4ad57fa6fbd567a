"""What the tests of whole runs share."""

import time

from helpers import trajectories

import mse

VARIABLES = ["tac", "catch", "ssb", "recruits", "exploitation", "cpue", "index"]
SLOW_RUN = ["run", "--om", "rsa", "--cmp", "slow.py", "--replicates", "20", "--no-report"]
SLOW_RULE = """
import time
import mse

@mse.cmp
def slow(data, gain: float = 1.0):
    time.sleep(0.01)
    return data.tac * (1 + gain * data.slope("wc_cpue", "paradoxus").clip(-0.05, 0.05))
"""


def run(out, **options):
    mse.run(
        **{"om": "rs1", "cmp": "omp2011", "replicates": 30, "report": False, "out": out} | options
    )
    return trajectories(out)[VARIABLES].drop_attrs()


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)
