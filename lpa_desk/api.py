"""The Python API for researchers' scripts. It never imports Qt. docs/python.md shows how to use it."""

from lpa_desk.analysis.comparing.comparison import compare_treatments
from lpa_desk.analysis.dynamics.attractors import attractor, coexisting
from lpa_desk.analysis.dynamics.basins import basins_of
from lpa_desk.analysis.dynamics.branches import skeleton
from lpa_desk.analysis.dynamics.cycles import find_cycles
from lpa_desk.analysis.dynamics.episodes import episodes
from lpa_desk.analysis.dynamics.exponents import local_exponents, stochastic_exponent
from lpa_desk.analysis.dynamics.lattice import lattice_cycles
from lpa_desk.analysis.dynamics.patterns import lag_metric
from lpa_desk.analysis.dynamics.risk import risk
from lpa_desk.analysis.dynamics.risk_map import Slice, risk_map
from lpa_desk.analysis.dynamics.sweeps import Axis, bifurcation, lyapunov_sweep, plane
from lpa_desk.analysis.fitting.assessment import assess
from lpa_desk.analysis.fitting.bootstrap import bootstrap
from lpa_desk.analysis.fitting.drift import find_drifts
from lpa_desk.analysis.fitting.fit import fit
from lpa_desk.analysis.fitting.levels.by_factor import fit_by, save_levels
from lpa_desk.analysis.fitting.levels.comparison import compare_levels
from lpa_desk.analysis.fitting.likelihood_ratio import compare_groups
from lpa_desk.analysis.fitting.model_choice import compare_models
from lpa_desk.analysis.fitting.noise_choice import choose_noise, compare_noises
from lpa_desk.analysis.fitting.profile import joint_region, profiles
from lpa_desk.analysis.fitting.result import FitSettings
from lpa_desk.analysis.fitting.study import Selection, study
from lpa_desk.analysis.planning.effects import predicted_effects
from lpa_desk.analysis.planning.long_run import predicted_attractors
from lpa_desk.analysis.planning.rehearsal import rehearse
from lpa_desk.analysis.planning.telling_apart import tell_apart
from lpa_desk.analysis.prediction.one_step import predict
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.analysis.warning.early_warning import outlook
from lpa_desk.analysis.warning.expectation.training import forecasts
from lpa_desk.analysis.warning.steering import steer, steer_culture
from lpa_desk.analysis.warning.tracking import track, track_record
from lpa_desk.figures.experiment.draw import figure
from lpa_desk.figures.inputs import Choices, subject_of
from lpa_desk.figures.paper.saving import save_figure
from lpa_desk.figures.paper.style import Style
from lpa_desk.frames.importing import import_frame
from lpa_desk.frames.tables import census_frame, comparison_frame, day_frame, fit_frame, prediction_frame
from lpa_desk.lab.records.queries import experiment_series, experiments
from lpa_desk.lab.records.saved import parameter_set
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.adjustment import Adjustment
from lpa_desk.model.box import Box
from lpa_desk.model.maps import Map
from lpa_desk.model.system import Model, model
from lpa_desk.model.variants import simulate
from lpa_desk.protocol.design import allot, read_design, template
from lpa_desk.support.errors import LpaError

__all__ = [
    "Adjustment",
    "Axis",
    "Box",
    "Choices",
    "FitSettings",
    "Lab",
    "LpaError",
    "Map",
    "Model",
    "Selection",
    "Slice",
    "Style",
    "allot",
    "assess",
    "attractor",
    "basins_of",
    "bifurcation",
    "bootstrap",
    "census_frame",
    "choose_noise",
    "coexisting",
    "compare_groups",
    "compare_levels",
    "compare_models",
    "compare_noises",
    "compare_treatments",
    "comparison_frame",
    "day_frame",
    "episodes",
    "experiment_series",
    "experiments",
    "figure",
    "find_cycles",
    "find_drifts",
    "fit",
    "fit_by",
    "fit_frame",
    "forecasts",
    "import_frame",
    "joint_region",
    "lag_metric",
    "lattice_cycles",
    "local_exponents",
    "lyapunov_sweep",
    "model",
    "outlook",
    "parameter_set",
    "plane",
    "predict",
    "predicted_attractors",
    "predicted_effects",
    "prediction_frame",
    "profiles",
    "read_design",
    "rehearse",
    "risk",
    "risk_map",
    "save_figure",
    "save_levels",
    "simulate",
    "skeleton",
    "steer",
    "steer_culture",
    "steps_of",
    "stochastic_exponent",
    "study",
    "subject_of",
    "tell_apart",
    "template",
    "track",
    "track_record",
]
