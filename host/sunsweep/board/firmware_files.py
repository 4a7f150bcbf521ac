"""The firmware's files, laid out as a board needs them."""

import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from mpy_cross import run as start_mpy_cross

import ivcore
from sunsweep.board.folding import fold_constants
from sunsweep.board.shortening import shorten


def firmware_folder() -> Path:
    """Return the firmware's folder: in the installed package, or beside `host/` in a checkout."""
    installed = Path(__file__).parents[1] / "firmware"
    return installed if installed.is_dir() else Path(__file__).parents[3] / "firmware"


def stage_firmware(target: Path, architecture: str | None = None) -> list[Path]:
    """Copy the firmware there; with an architecture, compiled by mpy-cross. Returns the files."""
    target.mkdir(parents=True, exist_ok=True)
    written = [Path(shutil.copy(firmware_folder() / "main.py", target))]
    for name, content in (compiled(architecture) if architecture else sources()).items():
        (path := target / name).parent.mkdir(exist_ok=True)
        path.with_suffix(".py").unlink(missing_ok=True)  # it would be imported in preference
        path.write_bytes(content)
        written.append(path)
    return written


def sources() -> dict[str, bytes]:
    """Return the firmware's source files, by their paths on the board."""
    packages = (firmware_folder() / "tracer", Path(ivcore.__file__).parent)
    paths = (path for package in packages for path in sorted(package.glob("*.py")))
    of_a_slot = {f"{path.parent.name}/{path.name}": path.read_bytes() for path in paths}
    return of_a_slot | {"loader.py": (firmware_folder() / "loader.py").read_bytes()}


def slot_firmware(architecture: str) -> dict[str, bytes]:
    """Return the compiled files that an update replaces."""
    return {name: content for name, content in compiled(architecture).items() if "/" in name}


def mpy_number(files: Mapping[str, bytes]) -> int:
    """Return the `sys.implementation._mpy` that loads these. Only native code tells all of it."""
    return max(content[1] | content[2] << 8 for content in files.values())


@cache
def compiled(architecture: str) -> dict[str, bytes]:
    """Return the compiled firmware, by its paths on the board."""
    texts = {name: content.decode() for name, content in sources().items()}
    return {
        name.removesuffix(".py") + ".mpy": compile_module(name, text, architecture)
        for name, text in shorten(fold_constants(texts)).items()
    }


def compile_module(name: str, text: str, architecture: str) -> bytes:
    """Return one module, compiled for that architecture."""
    with tempfile.TemporaryDirectory() as folder:
        source, result = Path(folder) / "source.py", Path(folder) / "result.mpy"
        source.write_text(text, encoding="utf-8")
        shown = Path(name).stem  # in tracebacks; the heap holds this name already
        mpy_cross(f"-march={architecture}", "-O3", "-s", shown, "-o", str(result), str(source))
        return result.read_bytes()


def mpy_cross(*arguments: str) -> str:
    """Run mpy-cross, and return what it prints."""
    process = start_mpy_cross(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    output, complaint = process.communicate()
    if process.returncode or complaint:
        raise RuntimeError(f"mpy-cross failed: {complaint}")
    return str(output)
