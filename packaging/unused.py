"""The modules and files that the bundle leaves out. `check_install.py bundle` tests what remains."""

import re

_FOR_SCRIPTS = "pandas lpa_desk.api lpa_desk.frames lpa_desk.exchange.importing.read.data_frame"
_TOOLS = "tkinter pytest _pytest hypothesis mypy setuptools pkg_resources pygments IPython sklearn yaml"
_NETWORK = "ssl _ssl"
_UNDER_THE_GPL = "readline _gdbm _dbm"  # they load GNU Readline and GDBM
_SCIPY = "cluster datasets differentiate fftpack integrate interpolate io odr signal stats"
_QT = "QtNetwork QtQml QtQuick QtTest QtUiTools"
_PILLOW = "_avif _webp _imagingcms _imagingft _imagingtk ImageQt"

MODULES = (
    *f"{_FOR_SCRIPTS} {_TOOLS} {_NETWORK} {_UNDER_THE_GPL}".split(),
    *(f"scipy.{name}" for name in _SCIPY.split()),
    *(f"PySide6.{name}" for name in _QT.split()),
    *(f"PIL.{name}" for name in _PILLOW.split()),
)
_FILES = re.compile(
    r"""
    opengl32sw\.dll
    | Qt6?(Network|Pdf|Qml|Quick|VirtualKeyboard|EglFS)
    | PySide6/(Qt/)?translations/
    | /plugins/(tls|networkinformation|generic|egldeviceintegrations)/
    | /plugins/imageformats/(?!(lib)?qsvg)
    | /plugins/platforms/(lib)?q(direct2d|eglfs|linuxfb|minimal|vkkhrdisplay|vnc)
    | mpl-data/(sample_data|images)/
    """,
    re.VERBOSE | re.IGNORECASE,
)


def keeps_module(name: str) -> bool:
    if name.startswith("lpa_desk._released."):  # the package imports these two, and only scripts need the others
        return name.rpartition(".")[2] in ("loader", "table")
    return not any(f"{name}.".startswith(f"{unused}.") for unused in MODULES)


def keeps_file(place_in_bundle: str) -> bool:
    return not _FILES.search(place_in_bundle.replace("\\", "/"))
