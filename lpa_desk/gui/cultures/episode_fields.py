"""The controls for the two thresholds of an episode."""

from functools import partial

from lpa_desk.figures.options import EPISODE_OPTIONS
from lpa_desk.gui.plots.option_bar import OptionBar

EpisodeFields = partial(OptionBar, EPISODE_OPTIONS)
