"""The text of a new site file."""

import json
import secrets
import tomllib
from importlib.resources import files

from sunsweep.config.cec import module_from_cec

_DATASHEET = """\
# cec = "Canadian Solar Inc. CS6K-300MS"  # fills in the keys below that you leave out
# technology = "c-Si"  # c-Si, HJT, CIGS, CdTe or a-Si
# cells_in_series = 60
# isc = 9.7            # A and V at STC
# voc = 39.7
# imp = 9.2
# vmp = 32.6
# alpha_isc = 0.05     # %/K
# beta_voc = -0.30
# gamma_pmp = -0.40"""
_TRACED = """\
# One such block for each string.
# No tracer? `sunsweep init --source home_assistant` reads the strings from your inverter instead.
[[strings]]
name = "south-1"
module = "main"
modules_in_series = 1
strings_in_parallel = 1
tracer = "roof"     # the name in the tracer's settings
channel = 1
# installed = 2024-05-01  # an older string may give less; by default the warranty's start
# cable_ohm = 0.3         # there and back
# neighbours = "south"  # strings that face the same way; by default those of one tracer"""
_SOURCE = """\
# Where the inverter's readings come from.
[sources.inverter]
kind = "{kind}"
{source}

# One such block for each string. A second string or a thermometer tells faults from weather."""
_READ = """
[[strings]]
name = "pv{n}"
module = "main"
modules_in_series = 10
source = "inverter"
"""
_HUAWEI = 32016


def new_site(name: str, module: str | None, source: str | None) -> str:
    """Return a commented site file with fresh passwords, for a tracer or that kind of source."""
    folder, strings = files("sunsweep.config"), _TRACED
    if source:
        example = tomllib.loads(folder.joinpath("source_examples.toml").read_text("utf-8"))[source]
        strings = _SOURCE.format(kind=source, source=example["source"]) + "\n".join(
            (_READ + example["string"]).format(
                n=k + 1, volts=_HUAWEI + 2 * k, amps=_HUAWEI + 2 * k + 1
            )
            for k in range(2)
        )
    datasheet = f"cec = {json.dumps(module_from_cec(module).name)}" if module else _DATASHEET
    passwords = {
        key: secrets.token_urlsafe(15) for key in ("tracer_password", "dashboard_password", "token")
    }
    template = folder.joinpath("site_template.toml").read_text("utf-8")
    return template.format(path=name, module=datasheet, strings=strings, **passwords)
