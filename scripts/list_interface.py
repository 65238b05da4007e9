"""Lists what scripts can rely on in a binary: its flags, bench file keys, routes and JSON fields.

`tests/scripts/released/` keeps this list for each release, and a test demands that no line goes.
"""

import json
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

from harness.processes import PATIENCE_S, Json, command_line, daemon, environment, simulator

BENCH_TABLES = [
    [],
    ["scope"],
    ["load"],
    ["supply"],
    ["board"],
    ["signals"],
    ["signals", "gate"],
    ["limits"],
    ["limits", "settings", "NAME"],
    ["manual", "NAME"],
    ["converter"],
    ["comparators", "NAME"],
]


def output(*command: str | Path) -> str:
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=PATIENCE_S, env=environment()
    )
    return done.stdout + done.stderr


def flags(binary: Path) -> Iterator[str]:
    listed = output(binary, "--help").partition("Commands:")[2].partition("Options:")[0]
    for command in set(re.findall(r"^  (\w+)", listed, re.MULTILINE)) - {"help"}:
        yield f"command {command}"
        text = output(binary, command, "--help")
        for flag, value in re.findall(r"^ +(?:-\w, )?(--[\w-]+)( <)?", text, re.MULTILINE):
            yield f"flag {command} {flag}{' VALUE' if value else ''}"


def bench_keys(binary: Path, file: Path) -> Iterator[str]:
    """The refusal of an unknown key lists the known ones."""
    for path in BENCH_TABLES:
        table: Json = {"?": {}}
        for name in reversed(path):
            table = {name: table}
        file.write_text(json.dumps(table))
        known = output(binary, "check", "--bench", file).partition("expected")[2]
        for key in re.findall(r"`(\w+)`", known):
            yield f"bench {'.'.join([*path, key])}"


def shape(path: str, schema: Json, schemas: Json) -> Iterator[str]:
    """A named table is listed once, under its name, and anything else where it is used."""
    if name := schema.get("$ref", "").rpartition("/")[2]:
        if is_table(schemas[name]):
            yield f"{path} is {name}"
        else:
            yield from shape(path, schemas[name], schemas)
    kinds = schema.get("type", [])
    for kind in [kinds] if isinstance(kinds, str) else kinds:
        if kind not in ("null", "object"):
            yield f"{path} is {kind}"
    yield from (f"{path} = {value}" for value in schema.get("enum", []))
    for part in schema.get("allOf", []) + schema.get("oneOf", []):
        yield from shape(path, part, schemas)
    if isinstance(schema.get("items"), dict):
        yield from shape(f"{path}[]", schema["items"], schemas)
    for key, inner in schema.get("properties", {}).items():
        yield from list(shape(f"{path}.{key}", inner, schemas)) or [f"{path}.{key}"]


def is_table(schema: Json) -> bool:
    return "properties" in schema or "allOf" in schema


def routes(document: Json) -> Iterator[str]:
    schemas = document["components"]["schemas"]
    for name, schema in schemas.items():
        # A page only repeats the fields of its items.
        if is_table(schema) and not name.startswith("Page_"):
            yield from shape(f"field {name}", schema, schemas)
        elif is_table(schema):
            yield from (f"field {name}.{key}" for key in schema["properties"])
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield from (f"{route} ?{it['name']}" for it in operation.get("parameters", []))
            bodies = {"takes": operation.get("requestBody", {}), **operation["responses"]}
            for status, body in bodies.items():
                if not status.endswith("XX") and body:
                    yield f"{route} {status}"
                    for media, content in body.get("content", {}).items():
                        schema = content.get("schema", {})
                        yield from shape(f"{route} {status} {media}", schema, schemas)


def interface(binary: Path) -> set[str]:
    with simulator(binary) as bench:
        with daemon(binary, bench.folder / "empty.db", bench.bench_file) as served:
            document = served.client.get("/openapi.json")
        return {*flags(binary), *bench_keys(binary, bench.folder / "keys.json"), *routes(document)}


if __name__ == "__main__":
    arguments = command_line("scripts/list_interface.py", __doc__).parse_args()
    print(*sorted(interface(arguments.loopbench)), sep="\n")
