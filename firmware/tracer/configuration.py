"""Reads the settings, before the rest of the firmware needs the memory that their rules take."""

import json
import sys
from time import sleep_ms

import ivcore
from ivcore.settings import Settings


def in_slot(name: str) -> str:
    """Return the path of a file that belongs to the running firmware."""
    return sys.path[0] + "/" + name if sys.path[0] else name


def read_settings(idle: bool = False) -> Settings:
    """Return the checked settings.

    With `idle`, it says what is wrong again and again, for whoever plugs a cable in later.
    """
    while True:
        try:
            with open(in_slot("settings.json")) as file:
                given = json.load(file)
            if not isinstance(given, dict):
                raise ValueError("it must hold a JSON object")
            settings = Settings(given)
            break
        except (OSError, ValueError) as error:
            if not idle:
                raise
            print("sunsweep: idle, because settings.json is unusable:", error)
            sleep_ms(10_000)
    del sys.modules["ivcore.settings_rules"]
    delattr(ivcore, "settings_rules")
    return settings
