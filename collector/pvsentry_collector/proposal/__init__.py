"""Proposing a site file from the names, units and values of series.

`roles.assign_roles` says what each series is, whatever its source. `vocabulary` reads a name, `names`
corrects it by the other series, `output` scores the candidates for the PV output, and `assets`
places the rest. For files, `sample` reads a table as series, `runs` joins the tables that follow each
other, and `sources` gathers them. `document` and `account` put the result in words.
"""

from pvsentry_collector.proposal.document import Proposal
from pvsentry_collector.proposal.proposing import propose
from pvsentry_collector.proposal.roles import Roles, assign_roles, could_matter
from pvsentry_collector.proposal.signals import Guess, Signal

__all__ = ["Guess", "Proposal", "Roles", "Signal", "assign_roles", "could_matter", "propose"]
