"""Judging stored strings: when, from where, and what becomes of their alerts."""
