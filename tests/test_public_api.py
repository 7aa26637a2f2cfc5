"""Every public name and signature. Each release has its list in stored/, and each line there is a
promise: it may gain optional arguments at its end, and may not otherwise change or go.

`python tests/test_public_api.py` prints the present lines, which the last list must hold.
"""

import dataclasses
import enum
import importlib
import inspect
import typing
from pathlib import Path

import pytest

LISTS = sorted((Path(__file__).parent / "stored").glob("public_api_*.txt"))
MODULES = (
    "",
    ".functions",
    ".models",
    ".operators",
    ".schedules",
    ".diagnostics",
    ".integrations.sklearn",
    ".integrations.cvxpy",
    ".integrations.jax",
    ".integrations.casadi",
    ".integrations.pyomo",
)


def signature(item):
    parameters = []
    for p in inspect.signature(item).parameters.values():
        if typing.get_origin(hint := unpacked(item, p)) is typing.Unpack:
            parameters += [
                inspect.Parameter(name, p.KEYWORD_ONLY, default=None)
                for name in typing.get_args(hint)[0].__annotations__
            ]
        elif not p.name.startswith("_"):
            parameters.append(p.replace(annotation=p.empty))
    return str(inspect.Signature(parameters))


def unpacked(item, parameter):
    if str(parameter.annotation).startswith("Unpack"):
        return eval(parameter.annotation, item.__globals__)
    return None


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("admm_core")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(kind) or issubclass(kind, tuple):
        names |= set(kind.__annotations__)
    for name in sorted(names):
        if not name.startswith(("_", "set_")):
            member = getattr(kind, name, None)
            yield name + (signature(member) if inspect.isroutine(member) else "")


def lines():
    for module in (importlib.import_module("admm_core" + suffix) for suffix in MODULES):
        for name in sorted(module.__all__):
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(item):
                yield path + signature(item)
            elif inspect.isclass(item):
                made_by_users = name not in (
                    "Model",
                    "Result",
                    "LassoPath",
                    "CrossValidation",
                    "Optimality",
                    "BatchResult",
                    "QPGradient",
                    "Function",
                    "ADMMCore",
                    "Solver",
                )
                yield path + (
                    signature(item)
                    if made_by_users and not issubclass(item, (enum.Enum, Exception))
                    else ""
                )
                if name != "ADMMCore":  # its methods are CVXPY's to define
                    yield from (f"{path}.{member}" for member in members(item))


def test_the_public_api_is_the_pinned_one():
    assert sorted(lines()) == sorted(LISTS[-1].read_text().splitlines())


@pytest.mark.parametrize("release", LISTS, ids=lambda path: path.stem)
def test_a_released_line_has_only_gained_optional_arguments(release):
    present = {line.partition("(")[0]: line for line in lines()}
    for line in release.read_text().splitlines():
        now = present[line.partition("(")[0]]
        assert now.startswith(line[:-1])
        assert all(
            "=" in argument or argument.startswith("*")
            for argument in now[len(line) - 1 :].split(", ")[1:]
        )


if __name__ == "__main__":
    print(*lines(), sep="\n")
