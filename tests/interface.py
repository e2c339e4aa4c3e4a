"""Describe the public interface of the installed pollsim, and compare two such descriptions.

Run as a script in an environment where a release is installed, it writes that release's file in
`released_interface/`.
"""

import enum
import inspect
import json
import re
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import get_args

import typer

import pollsim
from pollsim._cli import app

FOLDER = Path(__file__).parent / "released_interface"
POSITIONAL = ("positional_only", "positional_or_keyword")
VARIADIC = ("var_positional", "var_keyword")
MADE_BY_A_FACTORY = "<factory>"
"""A signature does not tell such a default, and older versions of pydantic show it as None."""


def describe():
    """A dict from each public name, such as `Result.value` or `pollsim solve --method`, to its facts."""
    found = _command("pollsim", typer.main.get_command(app))
    for name in pollsim.__all__:
        value = getattr(pollsim, name)
        found[name] = {"arguments": _arguments(value)}
        if inspect.isclass(value):
            found[name]["bases"] = _public_bases(value)
            found |= _attributes(value)
    if pollsim.__version__ == "0.1.0":
        _add_what_the_first_release_left_implicit(found)
    return dict(sorted(found.items()))


def _add_what_the_first_release_left_implicit(found):
    """Release 0.1.0 took most keywords as `**options`, and returned classes that it did not export.

    Each option counts as a keyword. Of those classes, the ones that 0.2.0 exported count too.
    """
    defaults = asdict(import_module("pollsim.validation.settings").Settings())
    defaults |= asdict(import_module("pollsim.analytic.method").Options())
    for name in ("simulate", "solve", "compare", "sweep", "stress", "optimize"):
        (options,) = get_args(inspect.get_annotations(getattr(pollsim, name))["options"])
        found[name]["arguments"][-1:] = [
            {"name": key, "kind": "keyword_only", "default": repr(defaults[key])}
            for key in inspect.get_annotations(options)
        ]
    exported_later = json.loads((FOLDER / "0.2.0.json").read_text("utf-8"))
    scenario_parts = ("queues", "arrivals", "distributions", "routing")
    for module in (*(f"scenarios.{part}" for part in scenario_parts), "validation.rows"):
        for name, cls in inspect.getmembers(import_module(f"pollsim.{module}"), inspect.isclass):
            if name in exported_later:
                found |= _attributes(cls)


def _is_ours(cls):
    return cls.__module__.split(".")[0] == "pollsim"


def _public_bases(cls):
    """The classes by which users may catch it, or test for it."""
    return [
        base.__name__
        for base in cls.__mro__[1:-1]
        if base.__module__ == "builtins" or base.__name__ in pollsim.__all__
    ]


def _attributes(cls):
    """Its fields, properties and methods, and what its methods assign to `self`."""
    names = set()
    for base in filter(_is_ours, cls.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
        if inspect.isfunction(init := vars(base).get("__init__")) and _has_source(init):
            names |= set(re.findall(r"\bself\.(\w+)(?=[^=\n(]* = )", inspect.getsource(init)))
    inherited = {name for base in cls.__mro__ if not _is_ours(base) for name in dir(base)}
    found = {}
    for name in names - inherited:
        if not name.startswith("_"):
            member = inspect.getattr_static(cls, name, None)
            facts = {}
            if inspect.isfunction(member):
                facts["arguments"] = _arguments(member)[1:]  # without self
            elif isinstance(member, classmethod | staticmethod):
                facts["arguments"] = _arguments(getattr(cls, name))
            found[f"{cls.__name__}.{name}"] = facts
    return found


def _has_source(function):
    """The `__init__` that a dataclass generates has none."""
    return function.__code__.co_filename.endswith(".py")


def _arguments(function):
    if getattr(function, "_is_protocol", False):
        return []
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception with the constructor of the builtins
        return []
    return [
        {"name": each.name, "kind": each.kind.name.lower()}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in parameters
        if not each.name.startswith("_")
    ]


def _command(name, command):
    """Its flags are names of their own. Its positional arguments are described like a function's."""
    arguments, found = [], {}
    for each in command.params:
        default = each.default.value if isinstance(each.default, enum.Enum) else each.default
        optional = {} if each.required else {"default": repr(default)}
        if each.param_type_name == "argument":
            kind = "var_positional" if each.nargs == -1 else "positional_only"
            arguments.append({"name": each.name, "kind": kind} | optional)
            continue
        facts = {"takes_value": not each.is_flag, "repeats": each.multiple} | optional
        if isinstance(each.default, enum.Enum):
            facts["choices"] = [choice.value for choice in type(each.default)]
        found |= {f"{name} {flag}": facts for flag in (*each.opts, *each.secondary_opts)}
    for word, subcommand in getattr(command, "commands", {}).items():
        found |= _command(f"{name} {word}", subcommand)
    return found | {name: {"arguments": arguments}}


def breaks(released, current):
    """A sentence for each way in which a use of the `released` interface could fail on the `current`."""
    for name, old in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        new = current[name]
        if ("arguments" in old) != ("arguments" in new):
            yield f"{name} changed between a method and a value"
        elif "arguments" in old:
            yield from _broken_arguments(name, old["arguments"], new["arguments"])
        for key in ("bases", "choices"):
            for lost in sorted(set(old.get(key, ())) - set(new.get(key, old.get(key, ())))):
                yield f"{name} no longer has {lost} among its {key}"
        if "takes_value" in old:
            yield from _broken_flag(name, old, new)
    for name, new in current.items():
        is_required_flag = "takes_value" in new and "default" not in new
        if is_required_flag and name not in released and name.rpartition(" ")[0] in released:
            yield f"{name} is new and required"


def _broken_flag(name, old, new):
    if old["takes_value"] != new["takes_value"]:
        yield f"{name} changed whether it takes a value"
    if old["repeats"] and not new["repeats"]:
        yield f"{name} can no longer be repeated"
    yield from _broken_default(name, old, new)


def _broken_arguments(name, old, new):
    by_name = {each["name"]: each for each in new}
    positions = [each["name"] for each in new if each["kind"] in POSITIONAL]
    for position, was in enumerate(old):
        label = f"the argument {was['name']} of {name}"
        if was["kind"] in VARIADIC:
            if all(each["kind"] != was["kind"] for each in new):
                yield f"{label} is gone"
        elif (now := by_name.get(was["name"])) is None:
            yield f"{label} is gone"
        else:
            if now["kind"] not in (was["kind"], "positional_or_keyword"):
                yield f"{label} is now {now['kind']}"
            elif was["kind"] in POSITIONAL and positions.index(was["name"]) != position:
                yield f"{label} has moved"
            yield from _broken_default(label, was, now)
    known = {each["name"] for each in old}
    for each in new:
        if each["name"] not in known and each["kind"] not in VARIADIC and "default" not in each:
            yield f"the argument {each['name']} of {name} is new and required"


def _broken_default(label, old, new):
    if "default" in old and "default" not in new:
        yield f"{label} is now required"
    elif old.get("default", MADE_BY_A_FACTORY) not in (MADE_BY_A_FACTORY, new.get("default")):
        yield f"{label} had the default {old['default']}, and now has {new['default']}"


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in describe().items())
    with open(FOLDER / f"{pollsim.__version__}.json", "x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
