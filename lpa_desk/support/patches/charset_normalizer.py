"""A table that charset-normalizer keeps for its own use. Without it, all everyday ideographs count as equally rare."""

from collections.abc import Collection

try:
    from charset_normalizer.constant import COMMON_CJK_CHARACTERS

    COMMON_IDEOGRAPHS: Collection[str] = COMMON_CJK_CHARACTERS
except ImportError:
    COMMON_IDEOGRAPHS = ()
