"""Fills numba's cache, so that parallel test processes need not each compile. `make test` runs it first."""

from contactfilter.models import Tracker

from live_scenes import bench, push, stack

if __name__ == "__main__":
    for case in (stack, push, bench):
        for backend in ("compiled", "drake"):
            Tracker(case()[0], backend=backend).warm_up()
