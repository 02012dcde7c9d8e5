"""Contact points. Grafana refuses to start on an incomplete one, so each is checked here."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pvsentry.errors import InputError
from pvsentry.recipients import ALERTED, Recipient

# A fleet event may have hundreds of alerts, of which a message lists the first five.
TEMPLATE = """\
{{ define "pvsentry.title" -}}
[{{ .Status }}] {{ .CommonLabels.alertname }}{{ with .CommonLabels.site }} at {{ . }}
{{- else }}{{ if gt (len .Alerts) 1 }} at several sites{{ end }}{{ end }}
{{- end }}
{{ define "pvsentry.text" -}}
{{ if gt (len .Alerts) 5 -}}
{{ len .Alerts.Firing }} alerts are firing, and {{ len .Alerts.Resolved }} have ended.

{{ end -}}
{{ range $n, $_ := .Alerts.Firing }}{{ if lt $n 5 -}}
{{ .Annotations.summary }}.{{ with .Annotations.loss }} Lost so far: {{ . }}.{{ end }}
To do: {{ .Annotations.action }}.
{{ .Annotations.runbook_url }}

{{ end }}{{ end -}}
{{ range $n, $_ := .Alerts.Resolved }}{{ if lt $n 5 -}}
No longer alerting: {{ .Labels.alertname }}{{ with .Labels.asset }} on {{ . }}{{ end }}
{{- with .Labels.site }} at {{ . }}{{ end }}.
{{ .Annotations.runbook_url }}

{{ end }}{{ end -}}
{{ end }}
"""
_TITLE = '{{ template "pvsentry.title" . }}'
_TEXT = '{{ template "pvsentry.text" . }}'
_URL = r"(?P<url>https?://[\w.\[\]:@%~-]+([/?][!-~]*)?)"
_MAILBOX = r"[\w.+'-]+@[\w.-]+"


@dataclass(frozen=True)
class _Kind:
    """A type of contact point. The groups of `pattern` are named after Grafana's settings."""

    pattern: str
    example: str
    wording: dict[str, str]


_KINDS = {
    "email": _Kind(
        rf"(?P<addresses>{_MAILBOX}([;,]{_MAILBOX})*)",
        "ops@example.com",
        {"subject": _TITLE, "message": _TEXT},
    ),
    "slack": _Kind(_URL, "https://WEBHOOK", {"title": _TITLE, "text": _TEXT}),
    "teams": _Kind(_URL, "https://WEBHOOK", {"title": _TITLE, "message": _TEXT}),
    "pagerduty": _Kind(
        r"(?P<integrationKey>\w{32})",
        "KEY_OF_32_CHARACTERS",
        {"summary": _TEXT, "severity": "{{ .CommonLabels.severity }}"},
    ),
    "telegram": _Kind(
        r"(?P<bottoken>\d+:[\w-]+)/(?P<chatid>-?\d+|@\w+)",
        "BOT_TOKEN/CHAT_ID",
        {"message": f"{_TITLE}\n{_TEXT}", "parse_mode": "None"},
    ),
    "webhook": _Kind(_URL, "https://example.com/hook", {"title": _TITLE, "message": _TEXT}),
}


def receiver_name(severity: str) -> str:
    """Return the name of the contact point for a severity."""
    return f"pvsentry-{severity}"


def contact_points(recipients: Sequence[Recipient]) -> dict[str, dict[str, Any]]:
    """Return a contact point for each severity that has a recipient."""
    points: dict[str, dict[str, Any]] = {}
    numbers: Counter[str] = Counter()
    for recipient in recipients:
        kind, settings = _settings(recipient)
        for severity in (level for level in ALERTED if level in recipient.severities):
            name = receiver_name(severity)
            numbers[stem := f"{name}-{kind}"] += 1
            point = points.setdefault(severity, {"name": name, "receivers": []})
            point["receivers"].append(
                {"uid": f"{stem}-{numbers[stem]}", "type": kind, "settings": dict(settings)}
            )
    return points


def literal(text: str) -> str:
    """Keep Grafana from reading a dollar sign in a setting as an environment variable."""
    return text.replace("$", "$$")


def _settings(recipient: Recipient) -> tuple[str, dict[str, str]]:
    # No message quotes the address: it is a secret, and even its start may be.
    name, _, target = recipient.address.partition(":")
    if name not in _KINDS:
        raise InputError(f"{recipient.origin}: start it with one of {':, '.join(_KINDS)}:.")
    kind = _KINDS[name]
    if "{{" in target or not (match := re.fullmatch(kind.pattern, target, re.ASCII)):
        raise InputError(f"{recipient.origin}: write it like {name}:{kind.example}.")
    return name, {key: literal(value) for key, value in match.groupdict().items()} | kind.wording
