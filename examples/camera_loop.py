"""A plain loop at camera rate: a ball bounces, and its frames come with jitter, late, or out of order.

At each frame the loop wants to know where the ball is now, and not where it was when the shutter closed.
The clock is simulated, so the loop runs as fast as it can.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from contactfilter.models import Scene, Tracker

RATE, NOISE, WINDOW = 60.0, 0.003, 0.2
RADIUS, HEIGHT, SPEED, RESTITUTION, GRAVITY = 0.03, 1.0, 0.5, 0.8, 9.81
MODEL = f"""<robot name="ball"><link name="ball">
  <inertial><mass value="0.1"/><inertia ixx="4e-5" iyy="4e-5" izz="4e-5" ixy="0" ixz="0" iyz="0"/></inertial>
  <collision><geometry><sphere radius="{RADIUS}"/></geometry></collision>
</link></robot>"""
SCENE = f"""
models = ["ball.urdf"]
ground = 0.0

[contact]
friction = 0.0
restitution = {RESTITUTION}

[[sensor]]
kind = "position"
body = "ball"
position_std = {NOISE}
"""


def true_position(t: float) -> np.ndarray:
    """Of a ball that starts at the top of an arc."""
    rise = np.sqrt(2 * GRAVITY * HEIGHT)
    aloft = t + rise / GRAVITY
    while aloft > 2 * rise / GRAVITY and rise > 0.01:
        aloft, rise = aloft - 2 * rise / GRAVITY, RESTITUTION * rise
    return np.array([SPEED * t, 0.0, RADIUS + max(rise * aloft - GRAVITY * aloft**2 / 2, 0.0)])


def frames(duration: float, rng: np.random.Generator) -> list[tuple[float, float, np.ndarray]]:
    """Arrival, stamp and position, in the order of arrival. One frame in six is held up on its way."""
    stamps = np.arange(0.005, duration, 1 / RATE)
    stamps += rng.uniform(-0.002, 0.002, len(stamps))
    lags = rng.uniform(0.03, 0.04, len(stamps)) + rng.choice(
        [0, 0.08, 0.3], len(stamps), p=[0.84, 0.12, 0.04]
    )
    found = [(t + lag, t, rng.normal(true_position(t), NOISE)) for t, lag in zip(stamps, lags, strict=True)]
    return sorted((frame for frame in found if frame[0] < duration), key=lambda frame: frame[0])


def load_scene() -> Scene:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ball.urdf").write_text(MODEL)
        Path(folder, "scene.toml").write_text(SCENE)
        return Scene.load(Path(folder, "scene.toml"))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=3.0, help="in seconds")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)

    tracker = Tracker(load_scene(), window=WINDOW, seed=args.seed)
    tracker.warm_up()  # Nothing is compiled or loaded inside the loop.
    errors, costs, newest, late = [], [], np.zeros(3), 0
    for now, stamp, position in frames(args.duration, np.random.default_rng(args.seed)):
        began = time.perf_counter()
        latest = tracker.step(stamp, dict(zip(("ball.x", "ball.y", "ball.z"), position, strict=True)))
        predicted = tracker.predict(now).body("ball").position
        costs.append(time.perf_counter() - began)
        if stamp < latest.t:
            late += 1
        else:
            newest = position
        errors.append([newest - true_position(now), predicted - true_position(now)])

    raw, filtered = 1000 * np.sqrt(np.square(errors).sum(axis=2).mean(axis=0))
    print(f"{len(costs)} frames, {late} out of order, {tracker.dropped} too late to use")
    print(f"Time for a frame: median {1000 * np.median(costs):.1f} ms, longest {1000 * max(costs):.1f} ms")
    print("RMS distance from where the ball is when a frame arrives")
    print(f"  newest reading: {raw:5.1f} mm")
    print(f"  prediction:     {filtered:5.1f} mm")
    print(*tracker.summary(), sep="\n")


if __name__ == "__main__":
    main()
