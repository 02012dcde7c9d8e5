"""Checks of data quality. The readings that they reject are hidden from all later detectors."""
