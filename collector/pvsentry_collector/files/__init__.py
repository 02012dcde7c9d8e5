"""Exported files in, readings out."""

from pvsentry_collector.files.reader import read_file
from pvsentry_collector.files.report import FileReport

__all__ = ["FileReport", "read_file"]
