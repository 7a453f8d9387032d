"""The entry point of `lpa-desk`: it gathers the commands, and turns any failure into one line of text.

`--help` imports every command's module, so each imports its heavy libraries only where it needs them.
"""

import gc
import os
import sys
from collections.abc import Iterator
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import click

from lpa_desk import __version__
from lpa_desk.support import error_log
from lpa_desk.support.errors import NO_MEMORY, LpaError

_MODULES = ("lab", "notes", "merging", "exchange", "compare", "fitting", "track", "steer", "figures", "models")
_INTERRUPTED = 130  # The usual exit status after Ctrl+C.
# Most objects that a command makes belong to its imports, and are never garbage. At Python's usual threshold of 700,
# the collector would search them again and again. A higher one starts faster, and frees cycles later.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def _each_command() -> Iterator[click.Command]:
    """Yield the commands, importing each module only when it is reached. The bench's come early, to start quickly."""
    yield open_window
    for name in _MODULES:
        yield from import_module(f"lpa_desk.cli.{name}").COMMANDS


class _WindowByDefault(click.Group):
    """A command group that runs `open` when it is given no command, but only a lab file, --demo or nothing."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        del self.commands  # so that the property below finds them, and running one need not

    @cached_property
    def commands(self) -> dict[str, click.Command]:  # type: ignore[override]
        return {str(command.name): command for command in _each_command()}

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        return next((command for command in _each_command() if command.name == name), None)

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        first = arguments[0] if arguments else ""
        names_a_lab = first.lower().endswith(".lpa") or (Path(first).is_file() and first not in self.commands)
        if names_a_lab or first in ("", "--demo", "--read-only"):
            arguments = ["open", *arguments]
        return super().parse_args(context, arguments)


@click.group(cls=_WindowByDefault, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="LPA Desk")
@click.pass_context
def cli(context: click.Context) -> None:
    """LPA Desk: census day for flour beetle labs.

    `lpa-desk [LAB]` and `lpa-desk --demo` open the window. The commands need no display.
    """
    if context.invoked_subcommand != "open":
        context.call_on_close(partial(gc.set_threshold, *gc.get_threshold()))
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


@click.command("open")
@click.argument("lab_path", metavar="[LAB]", required=False, type=Path)
@click.option("--demo", is_flag=True, help="Open a simulated lab in mid-experiment.")
@click.option("--read-only", is_flag=True, help="Only look: nothing can be stored. A backup always opens so.")
def open_window(lab_path: Path | None, demo: bool, read_only: bool) -> None:
    """Open the window. The word `open` may be left out."""
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise LpaError("There is no display to open the window on. Run this on a desktop, or see lpa-desk --help.")
    sys.exit(import_window().run(lab_path, demo, read_only))


def import_window() -> ModuleType:
    """Import `gui.app` with the garbage collector off. The window then collects on a timer of its own."""
    gc.disable()
    return import_module("lpa_desk.gui.app")


def run(arguments: list[str]) -> int:
    """Run a command, and return its exit status. Any failure is printed as one line on standard error."""
    try:
        status = cli.main(arguments, prog_name="lpa-desk", standalone_mode=False)
        sys.stdout.flush()
        return status or 0
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "lpa-desk"
        return _fail(f"{error.format_message()} See {command} --help.", error.exit_code)
    except LpaError as error:
        return _fail(str(error))
    except (click.Abort, KeyboardInterrupt):
        return _fail("Cancelled. Nothing was left half done.", _INTERRUPTED)
    except BrokenPipeError:  # as with `| head`; Python's last flush of the output must not fail too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename or 'The output'}: {error.strerror}. Check the name, and that you may use it.")
    except MemoryError as error:
        error.__traceback__ = None  # frees the frames that hold whatever filled the memory
        return _fail(NO_MEMORY)
    except Exception as error:
        return _fail(f"Something unexpected went wrong ({error!r}). {error_log.log_unexpected(error)}")


def main() -> None:
    """Run the process's own command line with UTF-8 output, and exit."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="replace")
    status = run(sys.argv[1:])
    gc.freeze()  # skips the garbage collection at exit
    sys.exit(status)


def _fail(message: str, status: int = 1) -> int:
    click.echo(f"Error: {' '.join(message.split())}", err=True)
    return status
