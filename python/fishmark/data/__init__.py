"""Readers and writers, the capture table, binning and audits."""
