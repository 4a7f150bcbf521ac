"""Judging a string by the operating points that its inverter reports."""
