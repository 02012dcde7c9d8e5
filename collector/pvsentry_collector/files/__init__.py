"""Exported files in, readings out.

`containers` finds the tables in a file and `header` their columns. `plan` goes through a table once
to settle what is ambiguous; `rows` and `blocks` go through it again for the readings.
"""

from pvsentry_collector.files.energy import EnergyLedger
from pvsentry_collector.files.reader import read_file
from pvsentry_collector.files.report import FileReport

__all__ = ["EnergyLedger", "FileReport", "read_file"]
