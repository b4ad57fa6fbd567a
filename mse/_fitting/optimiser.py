"""One descent from one starting point: SLSQP in phases, then Newton steps to a sharp optimum."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear, minimize

from mse._likelihood.problem import Problem

GRADIENT_TOLERANCE = 1e-3
AIM = 1e-6  # The projected gradient at which polishing stops.
SOFTENING = 1e-2
STEP = 1e-7  # For differences of the exact gradient.


@dataclass(frozen=True)
class Optimum:
    x: np.ndarray
    value: float
    gradient: np.ndarray  # Projected: zero where a bound holds the parameter back.

    @property
    def largest_gradient(self) -> float:
        return float(np.abs(self.gradient).max(initial=0.0))


def evaluate(problem: Problem, x: np.ndarray) -> Optimum:
    value, gradient = problem(x)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return Optimum(x, np.inf, np.full(len(x), np.inf))
    p = problem.parameters
    held = ((x <= p.lower + 1e-9) & (gradient > 0)) | ((x >= p.upper - 1e-9) & (gradient < 0))
    return Optimum(x, value, np.where(held, 0.0, gradient))


def hessian(problem: Problem, x: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Central differences of the exact gradient, for the parameters where `free` is true."""
    steps = np.eye(len(x))[free] * STEP
    columns = [(problem(x + step)[1] - problem(x - step)[1])[free] for step in steps]
    matrix = np.array(columns).reshape(len(steps), len(steps)) / (2 * STEP)
    return (matrix + matrix.T) / 2


def descend(
    problem: Problem, x: np.ndarray, phased: bool = False, to_beat: float = np.inf
) -> Optimum:
    """Steep penalties make narrow valleys, so the first passes run with them softened.

    A descent that ends well above `to_beat` is not worth polishing.
    """
    phase, soft = problem.parameters.phase, problem.with_plan(stiffness=np.array(SOFTENING))
    for last in sorted(set(phase))[0 if phased else -1 :]:
        x = _quasi_newton(soft, x, phase <= last, _scale(soft, x), tolerance=1e-4)
    best = evaluate(problem, x)
    for _ in range(3):
        if best.largest_gradient < GRADIENT_TOLERANCE / 10:
            break
        x = _quasi_newton(problem, best.x, phase > 0, _scale(soft, best.x), tolerance=1e-7)
        best = evaluate(problem, x)
        if best.value > to_beat + 1:
            break
        best = _polish(problem, best)
    return best


def _scale(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Root curvature. Scaling by it keeps the first steps from leaping into a crashed stock."""
    here = problem(x)[1]
    curvature = np.abs([(problem(x + STEP * u)[1] - here) @ u / STEP for u in np.eye(len(x))])
    return np.sqrt(np.clip(np.nan_to_num(curvature, nan=1.0), 1.0, 1e6))


def _quasi_newton(
    problem: Problem, x: np.ndarray, free: np.ndarray, scale: np.ndarray, tolerance: float
) -> np.ndarray:
    scale = scale[free]
    lower, upper = problem.parameters.lower, problem.parameters.upper
    best_value, best_x = np.inf, x

    def scaled(z: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best_value, best_x
        trial = x.copy()
        trial[free] = np.clip(z / scale, lower[free], upper[free])
        value, gradient = problem(trial)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return 1e12, np.zeros(len(z))
        if value < best_value:
            best_value, best_x = value, trial
        return value, gradient[free] / scale

    bounds = np.column_stack([lower[free] * scale, upper[free] * scale])
    options = {"maxiter": 1000, "ftol": tolerance}
    minimize(scaled, x[free] * scale, jac=True, method="SLSQP", bounds=bounds, options=options)
    return best_x


def _polish(problem: Problem, best: Optimum) -> Optimum:
    for _ in range(8):
        if not AIM < best.largest_gradient < np.inf:
            break
        free = (best.gradient != 0) | ~problem.parameters.at_bound(best.x)
        curvature = hessian(problem, best.x, free)
        if not np.isfinite(curvature).all():
            break
        start = best
        for _ in range(12):  # A Hessian costs two gradients a parameter, so it is reused.
            better = _newton_step(problem, best, free, curvature)
            if better is None or (best := better).largest_gradient < AIM:
                break
        if best is start or best.largest_gradient < GRADIENT_TOLERANCE / 10:
            break
    return best


def _newton_step(
    problem: Problem, best: Optimum, free: np.ndarray, curvature: np.ndarray
) -> Optimum | None:
    """The least damped step that helps. Near the optimum, only the gradient can still tell."""
    lower, upper = problem.parameters.lower, problem.parameters.upper
    room = (lower - best.x)[free], (upper - best.x)[free]
    sizes, directions = np.linalg.eigh(curvature)
    for damping in 10.0 ** np.arange(-7, 6, 2):
        # The minimum of the quadratic within the bounds, posed as least squares.
        root = np.sqrt(np.abs(sizes) + damping)
        target = -(best.gradient[free] @ directions) / root
        x = best.x.copy()
        x[free] += lsq_linear(root[:, None] * directions.T, target, room, method="bvls").x
        trial = evaluate(problem, np.clip(x, lower, upper))
        level = trial.value < best.value + 1e-10 and trial.largest_gradient < best.largest_gradient
        if level or trial.value < best.value - 1e-10:
            return trial
    return None
