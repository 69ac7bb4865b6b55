"""The error and warning codes that the source can give, found by reading it.

A code is the argument `code` of one of the `MAKERS`, or of a function that hands its own parameter on to one.
An argument that cannot be traced to literals is an error until `COMPUTED` says what it can be.
"""

import ast
from collections import defaultdict
from typing import NamedTuple

from optimiser.data.reading.attributes.values import _DOUBTS
from optimiser.studies.rolling.figures import _PREFIXES_AND_NAMES
from tests.support.manual import ROOT

WARNING, JOB, COMMAND = "warning", "failed job", "command"


class Maker(NamedTuple):
    position: int | None  # of the code among the arguments, if it may be given by position
    keyword: str
    where: str | None  # None if the first argument, an HTTP status, says so
    file: str | None = None  # the only file that can call a private function


MAKERS = {
    "Notice": Maker(None, "code", WARNING),
    "Failure": Maker(None, "code", JOB),
    "JobError": Maker(0, "code", JOB),
    "ProblemError": Maker(1, "code", None),
    "CommandError": Maker(0, "code", COMMAND),
    "_report": Maker(0, "code", COMMAND, "service/cli/failure.py"),
}

# By file and expression. None marks one that only repeats a code made elsewhere.
COMPUTED = {
    ("optimiser/data/reading/attributes/values.py", "code"): list(_DOUBTS),
    ("optimiser/data/dataset.py", "Notice(**notice)"): None,
    ("optimiser/data/reading/join.py", "code"): None,
    ("optimiser/studies/study.py", "code"): None,
    ("service/api/problems.py", "f'{error.resource}_not_found'"): ["dataset_not_found", "job_not_found"],
    # The router's own refusals, which are named after their status.
    ("service/api/problems.py", "code"): {"not_found": "404", "method_not_allowed": "405"},
    **{
        ("optimiser/studies/rolling/figures.py", f"f'{{prefix}}{code}'"): [
            prefix + code for prefix, _ in _PREFIXES_AND_NAMES.values()
        ]
        for code in ("ruined", "stale_holding", "suspect_backtest")
    },
}


class UntracedError(Exception):
    """A code is computed in a way that this module cannot follow."""


def product_sources():
    files = (
        file for package in ("optimiser", "service", "worker") for file in (ROOT / package).rglob("*.py")
    )
    return {file.relative_to(ROOT).as_posix(): file.read_text("utf-8") for file in files}


def codes_in(sources):
    """Each code, with where it appears: HTTP statuses, `JOB`, `COMMAND` or `WARNING`."""
    calls = [(file, *found) for file, text in sources.items() for found in _calls(ast.parse(text))]
    makers, known, places = dict(MAKERS), 0, defaultdict(set)
    while known < len(makers):
        known = len(makers)
        for file, call, scopes in calls:
            maker = makers.get(getattr(call.func, "id", None) or getattr(call.func, "attr", None))
            if maker is None or maker.file not in (None, file):
                continue
            argument, where = _code_of(call, maker), maker.where or ast.unparse(call.args[0])
            if handing_on := _as_maker(scopes[-1], argument, where, file):
                makers.setdefault(scopes[-1].name, handing_on)
                continue
            try:
                found = dict.fromkeys(_literals(argument, scopes), where)
            except UntracedError:
                found = _computed(file, call, argument, where)
            for code, place in found.items():
                places[code].add(place)
    return dict(places)


def _calls(node, scopes=()):
    """Every call, with the module and the functions around it."""
    if isinstance(node, ast.Module | ast.FunctionDef | ast.AsyncFunctionDef):
        scopes = (*scopes, node)
    if isinstance(node, ast.Call):
        yield node, scopes
    for child in ast.iter_child_nodes(node):
        yield from _calls(child, scopes)


def _code_of(call, maker):
    if maker.position is not None and maker.position < len(call.args):
        return call.args[maker.position]
    return next((each.value for each in call.keywords if each.arg == maker.keyword), call)


def _as_maker(function, argument, where, file):
    """The function as a maker of codes, if `argument` is one of its parameters."""
    if isinstance(function, ast.Module) or not isinstance(argument, ast.Name):
        return None
    positional = [each.arg for each in function.args.args if each.arg not in ("self", "cls")]
    if argument.id not in [*positional, *(each.arg for each in function.args.kwonlyargs)]:
        return None
    position = positional.index(argument.id) if argument.id in positional else None
    return Maker(position, argument.id, where, file if function.name.startswith("_") else None)


def _literals(node, scopes):
    match node:
        case ast.Constant(value=str(code)):
            return [code]
        case ast.Attribute(attr="code") | ast.Subscript(slice=ast.Constant(value="code")):
            return []  # the code of another error or warning
        case ast.IfExp():
            return _literals(node.body, scopes) + _literals(node.orelse, scopes)
        case ast.Name():
            for scope in reversed(scopes):
                if values := _assigned(node.id, scope):
                    return [code for value in values for code in _literals(value, scopes)]
    raise UntracedError


def _assigned(name, scope):
    return [
        node.value
        for node in (scope.body if isinstance(scope, ast.Module) else ast.walk(scope))
        if isinstance(node, ast.Assign | ast.AnnAssign)
        and name in map(ast.unparse, node.targets if isinstance(node, ast.Assign) else [node.target])
    ]


def _computed(file, call, argument, where):
    key = file, ast.unparse(argument)
    if key not in COMPUTED:
        raise UntracedError(f"{file}:{call.lineno}: write the code as a literal, or add {key} to COMPUTED")
    codes = COMPUTED[key] or ()
    return codes if isinstance(codes, dict) else dict.fromkeys(codes, where)
