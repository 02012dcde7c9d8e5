"""Proposing a site file from the headers, units and values of exports."""

from pvsentry_collector.proposal.document import Proposal, propose

__all__ = ["Proposal", "propose"]
