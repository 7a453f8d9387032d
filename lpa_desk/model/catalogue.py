"""Building a model by name, from a published parameter set or one of the small maps."""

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
    """Return a model to simulate or analyse.

    Args:
        source: A parameter set, or the name of a published one or of a small map.
        values: Parameter values to use in place of the source's own.
        flour_g: The grams of flour at each step, as a list that repeats.
        box: A box rule to apply after each step.
        sigma: The noise covariance. By default it is the source's, for cultures whose rules set these `values`.

    Returns:
        The checked model.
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
