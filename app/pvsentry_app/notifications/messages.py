"""A message, and how it is shortened for a service that has little room."""

import mimetypes
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

_SHORTEST_BYTES = 160
_LEAST_USEFUL_BYTES = 20


@dataclass(frozen=True)
class Attachment:
    """A file that goes with a message, to the services that take one."""

    name: str
    content: bytes

    @property
    def type(self) -> str:
        """Its media type, from its name."""
        return mimetypes.guess_type(self.name)[0] or "application/octet-stream"


@dataclass(frozen=True)
class Message:
    """Plain text: the body, then a list of `items` with the most important first, then a link.

    Attributes:
        tone: One of Apprise's notification types, which set colour and priority.
        alert: Names what it opens, or with the tone `success` resolves, at PagerDuty and its kind.
        fields: The same news as JSON, for programs.
    """

    title: str
    body: str
    tone: str
    alert: str = ""
    items: Sequence[str] = ()
    link: str = ""
    fields: Mapping[str, Any] = field(default_factory=dict)
    attachments: Sequence[Attachment] = ()

    def text(self, room: int) -> str:
        """Return the text in at most `room` bytes. Items go first, and the link last."""
        link = [self.link] if 0 < _size([self.link]) < room - _LEAST_USEFUL_BYTES else []
        lines = [self.body] if self.body else []
        spare = room - _size([*lines, *link])
        for number, item in enumerate(self.items):
            left = len(self.items) - number
            if _size([item, *([f"And {left} more."] if left > 1 else [])]) > spare:
                lines.append(f"And {left} more.")
                break
            lines.append(item)
            spare -= _size([item])
        return "\n".join([cut("\n".join(lines), room - _size(link)), *link])

    def shortest(self) -> "Message":
        """Return it with little but its title and link, for a service that refused the whole."""
        lost = "The attachment was refused. " if self.attachments else ""
        body = cut(lost + self.body.partition("\n")[0], _SHORTEST_BYTES) or self.title
        return replace(self, body=body, items=(), fields={}, attachments=())

    def flat_fields(self) -> dict[str, str]:
        """Return `fields` for a service that takes only texts: what all its incidents share."""
        incidents = self.fields.get("incidents", [])
        flat = {name: value for name, value in self.fields.items() if name != "incidents"}
        for name, value in incidents[0].items() if incidents else ():
            if all(other[name] == value for other in incidents):
                flat[name] = value
        return {
            name: ",".join(value) if isinstance(value, list) else str(value)
            for name, value in flat.items()
            if value not in (None, "", [])
        }


def cut(text: str, room: int) -> str:
    """Return a text in at most `room` bytes of UTF-8, with dots where it was cut."""
    data = text.encode(errors="replace")
    return text if len(data) <= room else data[: max(room - 3, 0)].decode(errors="ignore") + "..."


def _size(lines: Sequence[str]) -> int:
    return sum(len(line.encode(errors="replace")) + 1 for line in lines if line)
