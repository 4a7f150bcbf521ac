from datetime import date

import pytest

from sunsweep import InputError, read_module
from sunsweep.config.cec import module_from_cec, search_cec
from sunsweep.config.site_file import read_site
from support import ROOT

MODULE = (ROOT / "examples/module.toml").read_text()
SITE = """
timezone = "Europe/Berlin"
[location]
latitude = 51
longitude = 7
[modules.main]
cec = "canadian solar inc cs6k 300ms"
beta_voc = -0.3
[modules.main.warranty]
start = 2024-05-01
steps = [[10, 10], [25, 20]]
[[strings]]
name = "south"
modules_in_series = 12
strings_in_parallel = 2
tracer = "roof"
channel = 2
"""


@pytest.mark.parametrize(
    "content",
    [
        MODULE.encode("utf-8-sig"),
        MODULE.encode("utf-16"),
        ("# 25 °C\n" + MODULE).replace("\n", "\r\n").encode("cp1252"),
        MODULE.replace("isc =", "Isc =").replace("c-Si", "mono").replace("= -", "= −").encode(),
        MODULE.replace(" 9.7", ' "9.7"').replace("60", "60.0").replace("60.0K", "6K").encode(),
    ],
)
def test_a_module_file_as_saved_and_typed(tmp_path, content):
    (tmp_path / "m.toml").write_bytes(content)
    assert read_module(tmp_path / "m.toml") == read_module(ROOT / "examples/module.toml")


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("beta_voc = 0.31", "sign is wrong: write -0.31"),
        ("gamma_pmp = -0.0041", "1/K: write -0.41"),
        ("beta_voc = -124", "mV/K"),
        ("beta_voc = -0.124", "V/K"),
        ('technology = "c-Si"\nalpha_isc = 0.0045', "A/K"),
        ("alpha_isc = 0.0005", "1/K: write 0.05"),
        ("alpha_isc = -0.06", "sign is wrong"),
        ("alpha_isc = -0.04", "sign is wrong"),
        ("alpha_isc = 4.5", "mA/K"),
        ("isc = 9700", "mA"),
        ("isc = 9\nimp = 9.5", "imp = 9.5"),
        ("voc = 40\ncells_in_series = 144", "half-cut"),
        ("noct = 318", "°C"),
        ("isc = nan", "finite"),
        ("isc = true", "isc cannot be true"),
        ("isc = 9,7", "at isc.*decimals with a point"),
        ("beta_voc = -0.3 %/K", "leave the unit out"),
        ("name = Acme", "double quotes"),
        ("voc_beta = -0.3", "voc_beta is not a known key; did you mean"),
        ('technology = "perovskite"', "technology.*c-Si"),
        ('cec = "CS6K-300"', "did you mean"),
    ],
)
def test_a_mistake_in_a_module_file_is_named(tmp_path, line, named):
    (tmp_path / "m.toml").write_text(line, encoding="utf-8")
    with pytest.raises(InputError, match=rf"m\.toml: .*{named}"):
        read_module(tmp_path / "m.toml")


def test_every_module_of_the_cec_list_loads():
    modules = [module_from_cec(name) for name in search_cec("")]
    assert sum(module.beta_voc is not None for module in modules) > 20_000


def test_a_site_scales_its_datasheet(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    (string,) = read_site(tmp_path / "site.toml").strings
    module = string.profile.module
    assert (module.isc, module.voc, module.beta_voc) == pytest.approx((2 * 9.7, 12 * 39.7, -0.3))
    assert (module.cells_in_series, module.bypass_diodes, string.channel) == (720, 36, 1)
    assert string.profile.warranty.floor(date(2040, 1, 1)) == pytest.approx(0.8 * 24 * 9.2 * 32.6)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        (
            "modules_in_series",
            "module_in_series",
            "string 'south': module_in_series .* modules_in_series",
        ),
        ("channel = 2", "channel = 0", "channel must be"),
        ("channel = 2", 'module = "mian"', 'write module = "main"'),
        ("channel = 2", '[[strings]]\nname = "b"\ntracer = "roof"', "two strings have channel 1"),
        ("[[strings]]", "[strings]", "strings should be"),
        ("latitude = 51", "latitude = 151", "location.latitude"),
        ("Berlin", "Berln", "time zone"),
        ("beta_voc = -0.3", "beta_voc = 0.3", "modules.main.beta_voc"),
        ("start = 2024-05-01", "", "warranty.start is missing"),
        ("channel = 2", '[broker]\nlisten = "0.0.0.0"', "tracer_passwords"),
        ("channel = 2", '[web]\nlisten = "0.0.0.0"', "needs a token"),
        ("channel = 2", '[web]\ntoken = "s3cret"', "12 characters"),
        ("channel = 2", "[web]\ntoken = s3cret", "at token"),
    ],
)
def test_a_mistake_in_a_site_file_names_the_key(tmp_path, old, new, named):
    (tmp_path / "site.toml").write_text(SITE.replace(old, new))
    with pytest.raises(InputError, match=named) as error:
        read_site(tmp_path / "site.toml")
    assert "s3cret" not in str(error.value)


@pytest.mark.parametrize("read", [read_module, read_site])
@pytest.mark.parametrize(
    ("content", "named"), [(b" \n", "is empty"), ('name = "Крыша"'.encode("cp1251"), "as UTF-8")]
)
def test_an_empty_file_or_a_foreign_code_page_is_not_misread(tmp_path, read, content, named):
    (tmp_path / "file.toml").write_bytes(content)
    with pytest.raises(InputError, match=named):
        read(tmp_path / "file.toml")


def test_a_comment_may_be_in_any_code_page(tmp_path):
    (tmp_path / "site.toml").write_bytes('# Крыша\ntimezone = "utc"'.encode("cp1251"))
    assert read_site(tmp_path / "site.toml").strings == ()
