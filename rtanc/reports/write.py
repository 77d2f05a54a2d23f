"""One entry point for the report of any result."""

from typing import TypeAlias

from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files.atomic import atomic_write
from rtanc.files.outputs import check_output
from rtanc.reports.calibrate_page import calibrate_page
from rtanc.reports.compare_page import compare_page
from rtanc.reports.control_page import control_page
from rtanc.reports.identify_page import identify_page
from rtanc.reports.page import Page
from rtanc.reports.repeat import input_files
from rtanc.workflows.calibration.result import Calibration
from rtanc.workflows.cancellation.result import ControlResult
from rtanc.workflows.comparison.result import Comparison
from rtanc.workflows.identification.result import Identification

Reportable: TypeAlias = ControlResult | Identification | Calibration | Comparison


def write_report(result: Reportable, path: FileName) -> None:
    """Write one self-contained HTML page: plots, figures, and the command that repeats the work.

    ``result`` comes from ``simulate``, ``run``, ``identify``, ``calibrate`` or ``compare``.
    """
    if not isinstance(result, Reportable):
        raise InputError(
            f"There is no report for a {type(result).__name__}. "
            "Give the result of simulate, run, identify, calibrate or compare."
        )
    check_output(path, input_files(result.options))
    html = _page(result).html()
    with atomic_write(path) as draft:
        # A file's name need not be valid Unicode.
        draft.write_text(html, encoding="utf-8", errors="backslashreplace")


def _page(result: Reportable) -> Page:
    match result:
        case ControlResult():
            return control_page(result)
        case Calibration():
            return calibrate_page(result)
        case Comparison():
            return compare_page(result)
        case Identification():
            return identify_page(result)
