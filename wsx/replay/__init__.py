"""Runs a file of order flow through the engine, so that its fills can be checked against known ones."""
