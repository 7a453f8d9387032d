"""The maps that a `Model` can run. To add one, write a `Map` beside these and list it here."""

from lpa_desk.model.maps.base import Map
from lpa_desk.model.maps.lpa import LPA, lpa_map
from lpa_desk.model.maps.small import BARTLETT, FORCED_RICKER, LEAF_HERBIVORE, RICKER

SMALL_MAPS = {each.name: each for each in (RICKER, FORCED_RICKER, LEAF_HERBIVORE, BARTLETT)}

__all__ = ["LPA", "SMALL_MAPS", "Map", "lpa_map"]
