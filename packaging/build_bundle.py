"""Build dist/lpa-desk, which runs without Python, and on Windows its installer: bootstrap.py bundle"""

import os
import shutil
import sys
from pathlib import Path

import PyInstaller.__main__
from build_installer import NO_NSIS, build_installer, find_makensis
from PIL import Image
from PySide6.QtGui import QGuiApplication, QIcon

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
ICON = ROOT / "resources" / "icons" / "lpa-desk.svg"
PICTURE = ROOT / "build" / "lpa-desk.png"
BUNDLE = ROOT / "dist" / "lpa-desk"


def main() -> None:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    application = QGuiApplication([])
    (ROOT / "build").mkdir(exist_ok=True)
    QIcon(str(ICON)).pixmap(256, 256).save(str(PICTURE))
    application.shutdown()
    places = ["--distpath", str(ROOT / "dist"), "--workpath", str(ROOT / "build")]
    PyInstaller.__main__.run([str(HERE / "lpa-desk.spec"), "--noconfirm", "--log-level", "WARN", *places])
    print(f"Built {BUNDLE}", flush=True)
    if sys.platform == "linux":
        shutil.copy(HERE / "install.sh", BUNDLE)
    elif sys.platform == "win32":
        Image.open(PICTURE).save(BUNDLE / "lpa-desk.ico")
        makensis = find_makensis()
        print(f"Built {build_installer(BUNDLE, makensis)}" if makensis else NO_NSIS)


if __name__ == "__main__":
    main()
