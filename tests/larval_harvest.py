"""A rule from outside the package, in one file: a share of the larvae is taken at each census."""

from lpa_desk.protocol.kinds.base import RuleKind
from lpa_desk.protocol.worksheet import rounding_shown
from lpa_desk.support.quantity import Quantity


class LarvalHarvest(RuleKind):
    stages = ("L",)

    def apply(self, settings, sheet):
        larvae = sheet.so_far("L")
        left = larvae * (1 - settings["share"])
        sheet.write(f"Harvest: {larvae} larvae × {1 - settings['share']:g} = {rounding_shown(left)}")
        sheet.put("L", left)

    def by_hand(self, settings, sheet):
        return f"Then larvae × {1 - settings['share']:g}"


HARVEST = LarvalHarvest("Larval harvest", "harvest {share} of the larvae", (Quantity("share", "Share taken", 0, 1),))
