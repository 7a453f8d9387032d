"""Models by name: the published LPA sets and the small maps."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.model.box import Box
from lpa_desk.model.lpa import STANDARD_FLOUR_G
from lpa_desk.model.maps import LPA, SMALL_MAPS
from lpa_desk.model.noise import Noise
from lpa_desk.model.parameters import ParameterSet, published_sets
from lpa_desk.model.system import Model
from lpa_desk.support.errors import unknown


def model(
    source: str | ParameterSet,
    values: Mapping[str, float] | None = None,
    *,
    flour_g: Sequence[float] = (STANDARD_FLOUR_G,),
    box: Box | None = None,
    sigma: ArrayLike | None = None,
) -> Model:
    """A published set, small map or fitted set, with `values` in place of its own.

    Changing mu_a, or mu_a and c_pa, picks the set's Sigma for cultures manipulated in that way,
    where it has one. `sigma` overrides that.
    """
    values = values or {}
    if isinstance(source, str) and source in SMALL_MAPS:
        small = SMALL_MAPS[source]
        noise = Noise.of("demographic", np.diag(small.variances) if sigma is None else sigma)
        return Model.of(small, values, flour_g, box, noise)
    if isinstance(source, str):
        if source not in published_sets():
            raise unknown("parameter set", source, [*published_sets(), *SMALL_MAPS])
        source = published_sets()[source]
    noise = source.published_noise(values) if sigma is None else Noise.of(source.noise, sigma)
    return Model.of(LPA, {**source.values, **values}, flour_g, box, noise)
