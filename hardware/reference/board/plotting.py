"""Writes a board's Gerber and drill files, and its assembly picture: the board, then a folder."""

import re
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import pcbnew

from reference.board import floor_plan as plan

_LAYERS = ("F_Cu", "B_Cu", "F_Mask", "B_Mask", "F_SilkS", "Edge_Cuts")
_DATED = re.compile(r"^.*(CreationDate|Created by|DRILL file).*\n", re.M)


def write_gerbers(board: Any, path: Path) -> None:
    """Write the Gerber and drill files as one archive.

    Without their dates, the same board gives the same archive.
    """
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path, "w") as archive:
        plotter = _plotter(board, folder)
        plotter.GetPlotOptions().SetUseGerberProtelExtensions(True)
        plotter.GetPlotOptions().SetSubtractMaskFromSilk(True)
        for name in _LAYERS:
            plotter.SetLayer(getattr(pcbnew, name))
            plotter.OpenPlotfile(name, pcbnew.PLOT_FORMAT_GERBER, name)
            plotter.PlotLayer()
        plotter.ClosePlot()
        drills = pcbnew.EXCELLON_WRITER(board)
        drills.SetFormat(True)
        drills.CreateDrillandMapFilesSet(folder, True, False)
        for file in sorted(Path(folder).iterdir()):
            text = _DATED.sub("", file.read_text())
            archive.writestr(zipfile.ZipInfo(file.name), text, zipfile.ZIP_DEFLATED)


def write_assembly(board: Any, path: Path) -> None:
    """Draw the pads in grey, and over them the parts' outlines and names."""
    with tempfile.TemporaryDirectory() as folder:
        plotter, drawn = _plotter(board, folder), []
        for name, colour in (("F_Mask", "#c8c8c8"), ("F_SilkS", "#000"), ("Edge_Cuts", "#000")):
            plotter.SetLayer(getattr(pcbnew, name))
            plotter.OpenPlotfile(name, pcbnew.PLOT_FORMAT_SVG, name)
            plotter.PlotLayer()
            file = Path(plotter.GetPlotFileName())
            plotter.ClosePlot()
            text = re.sub(r"<text.*?</text>", "", file.read_text(), flags=re.S)  # hidden twins
            drawn.append(
                text.partition("</desc>")[2].partition("</svg>")[0].replace("#000000", colour)
            )
    size = re.search(r'width="([\d.]+)cm".*viewBox="0 0 (\d+)', text, re.S)
    assert size
    unit = float(size[2]) / (10 * float(size[1]))
    left, width, height = (
        round(-2 * unit),
        *(round((mm + 4) * unit) for mm in (plan.WIDTH, plan.HEIGHT)),
    )
    path.write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg" width="1100" '
        f'viewBox="{left} {left} {width} {height}">'
        f'<rect x="{left}" y="{left}" width="{width}" height="{height}" fill="#fff"/>'
        + re.sub(r"\s+", " ", "".join(drawn))
        + "</svg>\n"
    )


def _plotter(board: Any, folder: str) -> Any:
    plotter = pcbnew.PLOT_CONTROLLER(board)
    options = plotter.GetPlotOptions()
    options.SetOutputDirectory(folder)
    options.SetPlotFrameRef(False)
    options.SetExcludeEdgeLayer(True)
    options.SetDrillMarksType(pcbnew.PCB_PLOT_PARAMS.NO_DRILL_SHAPE)
    return plotter


if __name__ == "__main__":
    loaded, order = pcbnew.LoadBoard(sys.argv[1]), Path(sys.argv[2])
    write_gerbers(loaded, order / "gerbers.zip")
    write_assembly(loaded, order / "assembly.svg")
