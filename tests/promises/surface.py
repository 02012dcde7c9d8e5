"""What programs may rely on, one fact a line. `surface.txt` lists those that have been released.

`python -m tests.promises.surface` adds today's facts to that file, and never removes one.
"""

import inspect
import json
import logging
import os
import re
import tempfile
import warnings
from importlib import import_module
from pathlib import Path
from unittest.mock import Mock

import typer
import yaml

import pvsentry
from pvsentry.channels import CHANNELS
from pvsentry.faults import FAULTS
from pvsentry.thresholds import all_thresholds
from pvsentry_app.cli import build
from pvsentry_app.desk.app import build_app
from pvsentry_app.desk.context import Desk
from pvsentry_collector.messages.push_api import push_api
from pvsentry_influx.client import Server
from pvsentry_influx.connect import connect
from pvsentry_site.site import Site
from tests.promises.tour import tour

SNAPSHOT = Path(__file__).with_name("surface.txt")
ROOT = Path(pvsentry.__file__).parents[1]
# The methods that the docs call. The names that their examples import are found by reading them.
DOCUMENTED = (
    "pvsentry.errors:InputError",
    "pvsentry.incident:Incident",
    "pvsentry.incident:Incident.to_dict",
    "pvsentry_influx.client:Client.rows",
    "pvsentry_simulator.circuit:Array.solve",
    "pvsentry_simulator.module:Module.from_datasheet",
)


def released():
    return set(SNAPSHOT.read_text("utf-8").splitlines())


def declared():
    """Returns the facts that can be read off the code, the docs and the provisioning files."""
    return {
        *_commands(typer.main.get_command(build()), "pvsentry"),
        *_site_keys(),
        *(f"channel {kind}.{c.name} [{c.unit}]" for kind, own in CHANNELS.items() for c in own.values()),
        *(f"threshold {one.name} [{one.unit}]" for one in all_thresholds().values()),
        *(f"fault {fault.code} ({fault.category})" for fault in FAULTS.values()),
        *_routes("desk", build_app(Desk(Server("http://127.0.0.1:1"), [], 0), Mock())),
        *_routes("push", push_api([])),
        *_grafana(),
        *_python_names(),
        *(f"variable {name}" for name in re.findall(r"\bPVSENTRY_[A-Z_]*[A-Z]\b", _docs())),
    }  # fmt: skip


def _commands(command, name):
    yield f"command {name}"
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for one in command.params:
        spellings = [f"#{arguments.index(one) + 1}"] if one in arguments else one.opts
        for spelling in (*spellings, *one.secondary_opts):
            shape = "switch" if getattr(one, "is_flag", False) else "value"
            yield f"option {name} {spelling} {shape}"
            if one.multiple or one.nargs == -1:
                yield f"option {name} {spelling} repeats"
        if one.required:
            yield f"demand command {name}: {spellings[0]}"
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def _site_keys():
    schema = Site.model_json_schema()

    def walk(node, path):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        keys = node.get("properties", {})
        if kind := keys.get("kind", {}).get("const"):
            path = f"{path}({kind})"
        yield f"key {path}"
        for value in node.get("enum", ()):
            yield f"key {path} = {value}"
        for key in node.get("required", ()):
            yield f"demand key {path}: {key}"
        for key, inner in keys.items():
            yield from walk(inner, f"{path}.{key}")
        for inner in (*node.get("anyOf", ()), *node.get("oneOf", ())):
            yield from walk(inner, path)
        for inner in (node.get("items"), node.get("additionalProperties")):
            if isinstance(inner, dict):
                yield from walk(inner, f"{path}.*")

    return walk(schema, "file")


def _routes(server, app):
    with warnings.catch_warnings(action="ignore"):  # of two methods that share a function
        paths = app.openapi()["paths"]
    for path, methods in paths.items():
        for method in methods:
            yield f"route {server} {method.upper()} {re.sub('{.*?}', '*', path)}"


def _grafana():
    for path in (ROOT / "grafana/dashboards").glob("*.json"):
        board = json.loads(path.read_bytes())
        yield f"dashboard {board['uid']}"
        for variable in board.get("templating", {}).get("list", ()):
            yield f"dashboard {board['uid']} var-{variable['name']}"
    for path in (ROOT / "grafana/provisioning").rglob("*.yaml"):
        document = yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        yield from (f"datasource {one['uid']}" for one in document.get("datasources", ()))
        for group in document.get("groups", ()):
            yield from (f"rule {rule['uid']}" for rule in group["rules"])


def _docs():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    return "\n".join(page.read_text("utf-8") for page in pages)


def _python_names():
    imports = re.findall(r"^from (pvsentry[\w.]*) import (.+)$", _docs(), re.MULTILINE)
    names = {f"{module}:{name}" for module, listed in imports for name in listed.split(", ")}
    # One that has left the docs must still work.
    names |= {fact.split()[1] for fact in released() if fact.startswith("python ")}
    for name in {*names, *DOCUMENTED}:
        module, _, attributes = name.partition(":")
        try:
            found = import_module(module)
            for attribute in attributes.split("."):
                found = getattr(found, attribute)
        except (ImportError, AttributeError):
            continue
        yield f"python {name}"
        if not (inspect.isclass(found) and issubclass(found, Exception)):
            yield from _parameters(name, found)


def _parameters(name, function):
    for place, one in enumerate(inspect.signature(function).parameters.values(), 1):
        yield f"python {name} takes {one.name}"
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            yield f"python {name} takes {one.name} as #{place}"
        if one.default is one.empty and one.kind not in {one.VAR_POSITIONAL, one.VAR_KEYWORD}:
            yield f"demand python {name}: {one.name}"


def broken(before, facts):
    """Returns what a program written against `before` would trip over.

    That is a fact which has gone, or a new demand on something that was there without it.
    """
    gone = {f"gone: {fact}" for fact in before - facts if not fact.startswith("demand ")}
    return sorted(gone | {f"new: {f}" for f in facts - before if _demanded_of(f) in before})


def _demanded_of(fact):
    return fact.removeprefix("demand ").rpartition(": ")[0] if fact.startswith("demand ") else None


def main():
    logging.basicConfig(level=logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"PVSENTRY_HOME": f"{folder}/home", "PVSENTRY_INFLUX_URL": ""}
        with connect() as client:
            facts = declared() | tour(client, Path(folder))
    before = released()
    if problems := broken(before, facts):
        raise SystemExit("\n".join(problems))
    # A demand that was dropped may not come back.
    facts |= {fact for fact in before if not fact.startswith("demand ")}
    SNAPSHOT.write_text("".join(f"{fact}\n" for fact in sorted(facts)), "utf-8")
    print(f"{len(facts - before)} facts added")


if __name__ == "__main__":
    main()
