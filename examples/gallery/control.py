"""Model-predictive control of a cart with limited force and speed: one small QP for each step."""

import matplotlib.pyplot as plt
import numpy as np

import admm_core as ac

step, horizon = 0.1, 25
motion, push = np.array([[1, step], [0, 1]]), np.array([step**2 / 2, step])

# The states over the horizon are coasting @ state + driven @ forces.
powers = [np.linalg.matrix_power(motion, k) for k in range(horizon + 1)]
coasting = np.array(powers[1:])
driven = np.zeros((horizon, 2, horizon))
for k in range(horizon):
    for j in range(k + 1):
        driven[k, :, j] = powers[k - j] @ push
places, speeds = driven[:, 0], driven[:, 1]

P = places.T @ places + 0.01 * np.eye(horizon)
problem = ac.QP(P, np.zeros(horizon), speeds, -1, 1, bounds=(-2, 2))

state, log = np.zeros(2), []
for k in range(150):
    goal = 3.0 if k < 70 else -1.0
    place, speed = (coasting @ state).T
    problem.update(q=places.T @ (place - goal), lower=-1 - speed, upper=1 - speed)
    result = problem.solve()
    state = motion @ state + push * result.x[0]
    log.append((k * step, goal, *state, result.x[0], result.seconds))

time, goal, place, speed, force, seconds = np.transpose(log)
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.4), layout="constrained")
left.plot(time, goal, ":", time, place)
left.set(title="goal and position", xlabel="seconds")
right.plot(time, speed, label="speed")
right.plot(time, force, label="force")
right.set(title=f"{1e6 * np.median(seconds):.0f} µs for a solve", xlabel="seconds")
right.legend()
figure.savefig("control.png", dpi=90)
