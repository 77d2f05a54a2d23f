"""Real-time active noise control for ducts.

The names in ``__all__`` are the whole public API. They load on first use, so that
``import rtanc`` and ``rtanc --help`` stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtanc.backends.devices import Device as Device
    from rtanc.backends.devices import list_devices as list_devices
    from rtanc.backends.virtual.duct import VirtualDuct as VirtualDuct
    from rtanc.backends.virtual.meter import DuctReading as DuctReading
    from rtanc.control.causes.limit import Limit as Limit
    from rtanc.control.settings import ControlSettings as ControlSettings
    from rtanc.control.status import Event as Event
    from rtanc.control.status import Status as Status
    from rtanc.control.status import Switches as Switches
    from rtanc.core.model import AcousticPath as AcousticPath
    from rtanc.core.model import Model as Model
    from rtanc.core.path_matrix import PathMatrix as PathMatrix
    from rtanc.core.summary import summarize_model as summarize_model
    from rtanc.core.wiring import Wiring as Wiring
    from rtanc.dag.analysis import DagCheck as DagCheck
    from rtanc.dag.analysis import check_dag as check_dag
    from rtanc.dag.analysis import dag_regions as dag_regions
    from rtanc.dag.analysis import dag_response as dag_response
    from rtanc.dag.analysis import dag_transient as dag_transient
    from rtanc.dag.design import design_dag as design_dag
    from rtanc.dag.gain import Dag as Dag
    from rtanc.duct.faults import Fault as Fault
    from rtanc.duct.geometry import Duct as Duct
    from rtanc.errors import DeviceError as DeviceError
    from rtanc.errors import InputError as InputError
    from rtanc.errors import RigError as RigError
    from rtanc.errors import RtancError as RtancError
    from rtanc.files.exporting import export_model as export_model
    from rtanc.files.importing import import_model as import_model
    from rtanc.files.model_file import load_duct as load_duct
    from rtanc.files.model_file import load_model as load_model
    from rtanc.files.model_file import save_model as save_model
    from rtanc.files.sources import read_signal as read_signal
    from rtanc.filters.adaptive import AdaptiveFilter as AdaptiveFilter
    from rtanc.filters.adaptive import FilterResult as FilterResult
    from rtanc.filters.identification import FilterEstimate as FilterEstimate
    from rtanc.filters.identification import identify_fir as identify_fir
    from rtanc.filters.identification import identify_iir as identify_iir
    from rtanc.filters.line_enhancer import enhance_lines as enhance_lines
    from rtanc.fitting.paths import PathFit as PathFit
    from rtanc.fitting.verdict import Finding as Finding
    from rtanc.fitting.verdict import Verdict as Verdict
    from rtanc.monitoring.watchers import monitor as monitor
    from rtanc.reports.dag_plots import plot_dag_bode as plot_dag_bode
    from rtanc.reports.dag_plots import plot_dag_regions as plot_dag_regions
    from rtanc.reports.dag_plots import plot_dag_transient as plot_dag_transient
    from rtanc.reports.write import write_report as write_report
    from rtanc.signals.bands import Band as Band
    from rtanc.workflows.arguments import load_config as load_config
    from rtanc.workflows.calibration.calibrate import calibrate as calibrate
    from rtanc.workflows.calibration.result import Calibration as Calibration
    from rtanc.workflows.cancellation.result import ControlResult as ControlResult
    from rtanc.workflows.cancellation.run import run as run
    from rtanc.workflows.cancellation.simulate import simulate as simulate
    from rtanc.workflows.comparison.compare import compare as compare
    from rtanc.workflows.comparison.result import ComparedRun as ComparedRun
    from rtanc.workflows.comparison.result import Comparison as Comparison
    from rtanc.workflows.identification.identify import identify as identify
    from rtanc.workflows.identification.recordings import identify_recordings as identify_recordings
    from rtanc.workflows.identification.result import Identification as Identification

_HOMES = {
    "ControlSettings": "control.settings",
    "Event": "control.status",
    "Band": "signals.bands",
    "Status": "control.status",
    "Switches": "control.status",
    "Limit": "control.causes.limit",
    "Duct": "duct.geometry",
    "Fault": "duct.faults",
    "ControlResult": "workflows.cancellation.result",
    "run": "workflows.cancellation.run",
    "simulate": "workflows.cancellation.simulate",
    "DuctReading": "backends.virtual.meter",
    "VirtualDuct": "backends.virtual.duct",
    "list_devices": "backends.devices",
    "Device": "backends.devices",
    "AcousticPath": "core.model",
    "Model": "core.model",
    "PathMatrix": "core.path_matrix",
    "summarize_model": "core.summary",
    "load_config": "workflows.arguments",
    "export_model": "files.exporting",
    "import_model": "files.importing",
    "load_duct": "files.model_file",
    "load_model": "files.model_file",
    "save_model": "files.model_file",
    "read_signal": "files.sources",
    "Dag": "dag.gain",
    "DagCheck": "dag.analysis",
    "check_dag": "dag.analysis",
    "dag_regions": "dag.analysis",
    "dag_response": "dag.analysis",
    "dag_transient": "dag.analysis",
    "design_dag": "dag.design",
    "plot_dag_bode": "reports.dag_plots",
    "plot_dag_regions": "reports.dag_plots",
    "plot_dag_transient": "reports.dag_plots",
    "monitor": "monitoring.watchers",
    "compare": "workflows.comparison.compare",
    "ComparedRun": "workflows.comparison.result",
    "Comparison": "workflows.comparison.result",
    "write_report": "reports.write",
    "AdaptiveFilter": "filters.adaptive",
    "FilterResult": "filters.adaptive",
    "enhance_lines": "filters.line_enhancer",
    "FilterEstimate": "filters.identification",
    "identify_fir": "filters.identification",
    "identify_iir": "filters.identification",
    "calibrate": "workflows.calibration.calibrate",
    "Calibration": "workflows.calibration.result",
    "identify": "workflows.identification.identify",
    "identify_recordings": "workflows.identification.recordings",
    "Identification": "workflows.identification.result",
    "PathFit": "fitting.paths",
    "Verdict": "fitting.verdict",
    "Finding": "fitting.verdict",
    "Wiring": "core.wiring",
    "DeviceError": "errors",
    "InputError": "errors",
    "RigError": "errors",
    "RtancError": "errors",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtanc' has no attribute {name!r}")
    return getattr(import_module(f"rtanc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
