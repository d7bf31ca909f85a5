"""Breaks the methods' equations one operator or constant at a time, and lists the breaks that no test notices.

Run `python -m benchmarks.breaks [WORD]` from the project's root; WORD picks among the modules. No file is changed: each
broken function is compiled in memory and put in the place of the sound one while the tests of its equations run.
"""

import ast
import inspect
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from itertools import product
from types import CodeType, FunctionType, ModuleType
from typing import Any

TESTS = {
    "influential.estimators": "influential",
    "estimation.linking": "linking",
    "sampling.bootstrap": "linking",
    **{f"advance.{name}": "advance" for name in ("industry", "links", "deck", "study")},
}
OPERATORS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult}
OPERATORS |= {ast.FloorDiv: ast.Mult, ast.BitAnd: ast.BitOr, ast.BitOr: ast.BitAnd, ast.USub: ast.UAdd}
OPERATORS |= {ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.Gt, ast.GtE: ast.Lt, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq}
NAMES = {"min": "max", "minimum": "maximum", "argmin": "argmax", "idxmin": "idxmax", "sum": "mean", "floor": "ceil"}
NAMES |= {after: before for before, after in NAMES.items()} | {"sqrt": "abs", "abs": "positive", "log": "abs"}
TOLERANCE = 1e-3  # constants up to this only guard against rounding


def breaks(node: ast.AST) -> Iterator[tuple[Any, str, object]]:
    """Each node with a field and the wrong value for it. Checks of arguments and defaults are not equations."""
    if isinstance(node, ast.arguments) or (isinstance(node, ast.If) and isinstance(node.body[0], ast.Raise)):
        return
    if type(getattr(node, "op", None)) in OPERATORS:
        yield node, "op", OPERATORS[type(node.op)]()
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in OPERATORS:
        yield node, "ops", [OPERATORS[type(node.ops[0])](), *node.ops[1:]]
    elif isinstance(node, ast.Attribute) and node.attr in NAMES:
        yield node, "attr", NAMES[node.attr]
    elif isinstance(node, ast.Constant) and type(node.value) in (int, float) and not 0 < node.value <= TOLERANCE:
        yield node, "value", node.value + 1 if node.value % 1 == 0 else node.value * 1.2
    for child in ast.iter_child_nodes(node):
        if child is not getattr(node, "returns", None):
            yield from breaks(child)


def cases(module: ModuleType) -> list[Callable[[], None]]:
    """The module's tests, each with one set of its parameters."""
    found = []
    for name, test in vars(module).items():
        if name.startswith("test_"):
            choices = [
                [dict(zip(names, own, strict=True)) if isinstance(names, tuple) else {names: own} for own in values]
                for names, values in (mark.args for mark in getattr(test, "pytestmark", []))
            ]
            found += [partial(test, **{k: v for own in parts for k, v in own.items()}) for parts in product(*choices)]
    return found


def noticed(tests: list[Callable[[], None]]) -> bool:
    """The test that fails goes to the front, since it will probably notice the next break too."""
    for test in tests:
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, 2)
            test()
        except Exception:
            tests.insert(0, tests.pop(tests.index(test)))
            return True
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return False


def functions(module: ModuleType) -> Iterator[tuple[ast.FunctionDef, FunctionType]]:
    for node in ast.parse(inspect.getsource(module)).body:
        owner, members = (getattr(module, node.name), node.body) if isinstance(node, ast.ClassDef) else (module, [node])
        for member in members:
            if isinstance(member, ast.FunctionDef):
                own = vars(owner)[member.name]
                yield (
                    member,
                    next((getattr(own, key) for key in ("func", "fget", "__func__") if hasattr(own, key)), own),
                )


def survivors(module: ModuleType, tests: list[Callable[[], None]]) -> Iterator[str | None]:
    """For each break, where it was if it went unnoticed."""
    for tree, function in functions(module):
        sound = function.__code__
        for node, field, wrong in list(breaks(tree)):
            before, right = ast.unparse(node), getattr(node, field)
            setattr(node, field, wrong)
            compiled, after = compile(ast.Module([tree], []), "broken", "exec"), ast.unparse(node)
            setattr(node, field, right)
            function.__code__ = [code for code in compiled.co_consts if isinstance(code, CodeType)][-1]
            yield None if noticed(tests) else f"  line {node.lineno}:{node.col_offset}: {before}  ->  {after}"
        function.__code__ = sound


def _too_long(*_: object) -> None:
    raise TimeoutError


def main() -> None:
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGVTALRM, _too_long)
    for name, paper in TESTS.items():
        if all(word in name for word in sys.argv[1:]):
            tests = cases(import_module(f"tests.equations.test_{paper}_equations"))
            if noticed(tests):
                sys.exit(f"{tests[0]} fails with nothing broken")
            results = list(survivors(import_module(f"tillroll.methods.{name}"), tests))
            left = [result for result in results if result]
            print(f"{name}: {len(results)} breaks, {len(left)} unnoticed", *left, sep="\n", flush=True)


if __name__ == "__main__":
    main()
