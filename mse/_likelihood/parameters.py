"""Every number that a model may estimate, as one vector of named slots."""

import ast
import math
from dataclasses import dataclass, replace

import numpy as np

from mse._study.definitions.base import Estimated
from mse._support.errors import InputError, Problems, unknown

Setting = float | str | Estimated


@dataclass(frozen=True)
class Parameters:
    """The optimiser works on x: the log of a parameter whose lower bound is positive, else itself.

    values = offset + links @ natural(x), which also applies the ties.
    """

    slots: list[str]
    names: list[str]
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    logged: np.ndarray
    phase: np.ndarray
    offset: np.ndarray
    links: np.ndarray
    prior_median: np.ndarray  # By slot.
    prior_precision: np.ndarray

    def natural(self, x: np.ndarray) -> np.ndarray:
        return np.exp(x, where=self.logged, out=np.array(x, dtype=float))

    def scaled(self, natural: np.ndarray) -> np.ndarray:
        return np.log(natural, where=self.logged, out=np.array(natural, dtype=float))

    def values(self, x: np.ndarray) -> np.ndarray:
        return self.offset + self.links @ self.natural(x)

    def pull_back(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        return (gradient @ self.links) * np.where(self.logged, self.natural(x), 1.0)

    def starting_from(self, known: dict[str, float]) -> np.ndarray:
        """The starting point, with the `known` natural values in place of the defaults."""
        guess = [known.get(n, s) for n, s in zip(self.names, self.natural(self.start), strict=True)]
        guess_within = np.clip(guess, self.natural(self.lower), self.natural(self.upper))
        return np.clip(self.scaled(guess_within), self.lower, self.upper)

    def named(self, x: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, self.natural(x).tolist(), strict=True))

    def holding(self, name: str, value: float) -> "Parameters":
        place = self.names.index(name)
        shortened = {
            field: np.delete(getattr(self, field), place, axis=-1)
            for field in ("start", "lower", "upper", "logged", "phase", "links")
        }
        names = [other for other in self.names if other != name]
        offset = self.offset + self.links[:, place] * value
        return replace(self, names=names, offset=offset, **shortened)

    def at_bound(self, x: np.ndarray) -> np.ndarray:
        return (x <= self.lower + 1e-7) | (x >= self.upper - 1e-7)


class Slots:
    """Hands out a place in the vector of values to each named setting."""

    def __init__(self) -> None:
        self.settings: dict[str, Setting] = {}
        self.places: dict[str, int] = {}
        self.problems = Problems()

    def add(
        self, name: str, setting: Setting, above: float = -math.inf, most: float = math.inf
    ) -> int:
        if not isinstance(setting, str):
            low, high = setting.bounds if isinstance(setting, Estimated) else (setting, setting)
            if low <= above or high > most:
                floor = "of zero or more" if above == NOT_NEGATIVE else f"above {above:g}"
                ceiling = f" and at most {most:g}" if most < math.inf else ""
                self.problems.append(f"key {name}: expected a value and bounds {floor}{ceiling}")
        self.settings[name] = setting
        return self.places.setdefault(name, len(self.places))

    def constant(self, value: float) -> int:
        return self.add(f"({value})", value)

    def finish(self) -> Parameters:
        free = {n: s for n, s in self.settings.items() if isinstance(s, Estimated)}
        names = list(free)
        rows = []
        for name in self.settings:
            with self.problems.collect():
                rows.append(self._affine(name, names, ()))
        self.problems.raise_any()
        natural = np.array([[s.start, *s.bounds] for s in free.values()]).reshape(-1, 3).T
        logged = natural[1] > 0
        start, lower, upper = np.log(natural, where=logged, out=natural.copy())
        priors = [getattr(setting, "prior", None) for setting in self.settings.values()]
        return Parameters(
            list(self.settings), names, start, lower, upper, logged,
            phase=np.array([s.phase for s in free.values()], dtype=int),
            offset=np.array(rows)[:, 0],
            links=np.array(rows)[:, 1:],
            prior_median=np.array([prior.median if prior else 1.0 for prior in priors]),
            prior_precision=np.array([prior.log_sd**-2 if prior else 0.0 for prior in priors]),
        )  # fmt: skip

    def _affine(self, name: str, free: list[str], through: tuple[str, ...]) -> np.ndarray:
        """A slot as [constant, coefficient of each free parameter]."""
        setting, row = self.settings[name], np.zeros(1 + len(free))
        if name in through:
            raise InputError(f"key {name}: the tie leads back to itself")
        if isinstance(setting, Estimated):
            row[1 + free.index(name)] = 1
        elif isinstance(setting, str):
            try:
                return self._evaluate(
                    ast.parse(setting.strip(), mode="eval").body, free, (*through, name)
                )
            except SyntaxError:
                raise InputError(
                    f"key {name}: expected a number, or a linear tie such as "
                    f"'2 * inshore.peak + 5', found '{setting}'"
                ) from None
        else:
            row[0] = setting
        return row

    def _evaluate(self, node: ast.expr, free: list[str], through: tuple[str, ...]) -> np.ndarray:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.array([number] + [0.0] * len(free))
            case ast.Name() | ast.Attribute() | ast.Subscript():
                return self._affine(self._full_name(ast.unparse(node), through[-1]), free, through)
            case ast.UnaryOp(op=ast.USub()):
                return -self._evaluate(node.operand, free, through)
            case ast.BinOp():
                left, right = (self._evaluate(n, free, through) for n in (node.left, node.right))
                match node.op:
                    case ast.Add():
                        return left + right
                    case ast.Sub():
                        return left - right
                    case ast.Mult() if not left[1:].any():
                        return left[0] * right
                    case ast.Mult() if not right[1:].any():
                        return left * right[0]
                    case ast.Div() if right[0] and not right[1:].any():
                        return left / right[0]
        raise SyntaxError

    def _full_name(self, name: str, asker: str) -> str:
        short = {n.removeprefix("curves.").removeprefix("parameters."): n for n in self.settings}
        if name not in short and name not in self.settings:
            raise InputError(f"key {asker}: {unknown('parameter', name, short)}")
        return short.get(name, name)


NOT_NEGATIVE = -1e-300  # As `above`, this admits zero.
