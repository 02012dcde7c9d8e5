"""Reads Grafana's files, expands their macros and runs their queries on InfluxDB.

It follows the source of Grafana's InfluxDB data source, and is no proof of what Grafana draws.
"""

import json
import re
import subprocess
from pathlib import Path

import pandas as pd
import yaml

from tests.support.programs import require

ROOT = Path(__file__).parents[2]
DASHBOARDS = {
    path.stem: json.loads(path.read_text())
    for path in sorted(ROOT.glob("grafana/dashboards/*.json"))
}
_PIXELS = 1000
_DESCENDING = 2
_INTERVALS = (300, 600, 900, 1200, 1800, 3600, 7200, 10800, 21600, 43200, 86400)


def alerting(folder):
    text = (folder / "provisioning/alerting/pvsentry.yaml").read_text()
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def rules(folder=ROOT / "grafana"):
    return [rule for group in alerting(folder)["groups"] for rule in group["rules"]]


def in_node(script, given):
    """Returns what a script in `tests/grafana/node`, which uses Grafana's own code, makes of JSON."""
    folder = ROOT / "tests/grafana/node"
    require(str(folder / "node_modules/.bin/tsc"))
    command = [require("node"), folder / script]
    done = subprocess.run(command, input=json.dumps(given), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def expand(query, start, stop, variables=None):
    """Substitutes what Grafana does. Anything else with a dollar sign is a mistake."""
    seconds = next((n for n in _INTERVALS if n >= (stop - start) / 1000 / _PIXELS), 86400)
    query = query.replace("$timeFilter", f"time >= {start}ms and time <= {stop}ms")
    if variables is not None:  # alert rules have none
        macros = {"$__interval": f"{seconds}s", "${__from:raw}": start, "${__to:raw}": stop}
        for name, values in variables.items():
            escaped = [re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value) for value in values]
            macros[f"${{{name}:regex}}"] = (
                values
                if isinstance(values, str)  # a custom value for "All" is not escaped
                else escaped[0]
                if len(values) == 1
                else f"({'|'.join(escaped)})"
            )
        for macro, value in macros.items():
            query = query.replace(macro, str(value))
    assert not re.search(r"\$[\w{]", query), query
    return query


def evaluate(client, rule, clock):
    """Returns the labels of the alerts whose condition holds at an instant."""
    query, reduce, threshold, *_ = rule["data"]
    assert (reduce["model"]["reducer"], rule["condition"]) == ("last", threshold["refId"])
    start = clock - query["relativeTimeRange"]["from"] * 1000
    last = {}
    for series in client.series(expand(query["model"]["query"], start, clock)):
        assert len(series["columns"]) == 2
        last[tuple(series["tags"].items())] = series["values"][-1][1]
    if not last:
        return [rule["labels"]] if rule["noDataState"] == "Alerting" else []
    evaluator = threshold["model"]["conditions"][0]["evaluator"]
    sign = {"gt": 1, "lt": -1}[evaluator["type"]]
    return [
        dict(tags) | rule["labels"]
        for tags, value in last.items()
        if sign * (value - evaluator["params"][0]) > 0
    ]


class View:
    """A dashboard opened on a range. Variables that are not `chosen` take Grafana's default."""

    def __init__(self, client, name, start, stop, **chosen):
        self.client, self.range, self.dashboard = client, (start, stop), DASHBOARDS[name]
        self.panels = {panel["title"]: panel for panel in self.dashboard["panels"]}
        self.options, self.variables, self._labels = {}, {}, {}
        for variable in self.dashboard["templating"]["list"]:
            if variable["type"] == "query":
                found = self.run(variable["query"]["query"])
                values = [row[-1] for series in found for row in series.get("values", ())]
                options = sorted(set(values)) if variable["sort"] else list(dict.fromkeys(values))
                options = options[::-1] if variable["sort"] == _DESCENDING else options
                name = variable["name"]
                self.options[name] = options
                if variable.get("allValue") and name not in chosen:
                    self.variables[name] = variable["allValue"]
                    continue
                default = options if variable.get("includeAll") else options[:1]
                self.variables[name] = [chosen[name]] if name in chosen else default or [""]

    def run(self, query):
        return list(self.client.series(expand(query, *self.range, self.variables)))

    def show(self, title):
        """Returns a table, or for other panels each series by its name."""
        panel = self.panels[title]
        return self._table(panel) if panel["type"] == "table" else self._series(panel)

    def job(self, title):
        """Returns a panel and its replies as Grafana's data frames, for `draw.cjs`."""
        panel = self.panels[title]
        labels = {} if panel["type"] == "table" else self._labels
        if panel["type"] == "table":
            tables = [pd.DataFrame(self._rows(panel["targets"][0]))]
        else:
            tables = [s.rename(n).reset_index() for n, s in self._series(panel).items()]
        frames = [
            {"fields": [_field(table[name]) | {"labels": labels.get(name)} for name in table]}
            for table in tables
            if not table.empty
        ]
        variables = {name: values[0] for name, values in self.variables.items()}
        return {"panel": panel, "frames": frames, "variables": variables | {"desk": "http://desk"}}

    def regions(self):
        """Returns the annotations, with a column for each role."""
        rows = [
            {role: row[source["value"]] for role, source in layer["mappings"].items()}
            for layer in self.dashboard["annotations"]["list"]
            for row in self._rows(layer["target"])
        ]
        return pd.DataFrame(rows, columns=["time", "timeEnd", "title", "text", "tags"])

    def _rows(self, target):
        assert target["resultFormat"] == "table"
        return self.client.rows(expand(target["query"], *self.range, self.variables))

    def _series(self, panel):
        named = {}
        for target in panel["targets"]:
            parts = {}
            for series in self.run(target["query"]):
                for number, column in enumerate(series["columns"][1:], 1):
                    name = target["alias"].replace("$col", column)
                    for tag, value in series.get("tags", {}).items():
                        name = name.replace(f"$tag_{tag}", value)
                    assert "$" not in name
                    self._labels[name] = series.get("tags", {})
                    parts.setdefault(name, {}).update(
                        (row[0], row[number]) for row in series["values"]
                    )
            assert not parts.keys() & named.keys(), "two queries answer for one range"
            named |= parts
        return {name: pd.Series(values, dtype=float) for name, values in named.items()}

    def _table(self, panel):
        (target,) = panel["targets"]
        table = pd.DataFrame(self._rows(target)).rename(columns={"time": "Time"})
        for step in [] if table.empty else panel["transformations"]:
            table = _transform(table, step["id"], step["options"])
        return table.reset_index(drop=True)


def _field(column):
    values = json.loads(column.to_json(orient="values", double_precision=15))
    if column.name in ("time", "index"):
        return {"name": "Time", "type": "time", "values": values}
    kind = "string" if any(isinstance(value, str) for value in values) else "number"
    return {"name": column.name, "type": kind, "values": values}


def _transform(table, name, options):
    match name:
        case "calculateField":
            left, operator, right = options["binary"].values()
            assert operator == "+"
            return table.assign(**{options["alias"]: table[left] + table[right].fillna(0)})
        case "sortBy":
            (order,) = options["sort"]
            return table.sort_values(order["field"], ascending=not order["desc"], kind="stable")
        case "filterFieldsByName":
            return table[options["include"]["names"]]
        case "organize":
            return table[sorted(table, key=options["indexByName"].get)]
    raise AssertionError(name)
