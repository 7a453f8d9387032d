"""Keeping exceptions out of Qt. One that escapes an overridden method can crash PySide 6.12 on Python 3.11."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from PySide6.QtCore import QTimer

Method = TypeVar("Method", bound=Callable[..., Any])


def called_by_qt(method: Method) -> Method:
    """Guard a method that Qt calls, so that any error in it is reported once Qt's call is over."""
    fallback = False if method.__name__ == "eventFilter" else None

    @functools.wraps(method)
    def guarded(*arguments: Any) -> Any:
        try:
            return method(*arguments)
        except Exception as error:
            QTimer.singleShot(0, functools.partial(sys.excepthook, type(error), error, error.__traceback__))
            return fallback

    return cast(Method, guarded)
