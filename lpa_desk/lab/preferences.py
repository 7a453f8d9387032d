"""Settings that belong to a lab file, and so go with it to another computer."""

from pathlib import Path

from lpa_desk.lab.lab import Lab


def second_backup_folder(lab: Lab) -> Path | None:
    folder = lab.value("SELECT second_backup_folder FROM lab")
    return Path(folder) if folder else None


def set_second_backup_folder(lab: Lab, folder: Path | None) -> None:
    with lab.write("second backup folder set") as change:
        change.update("lab", 1, {"second_backup_folder": str(folder) if folder else None})
