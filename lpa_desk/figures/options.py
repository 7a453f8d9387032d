"""The options that figures take. The command's flags and the window's controls are both built from these.

Every command imports this module as it starts, so whatever needs numpy or numba is imported where it is used.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from lpa_desk.analysis.prediction.measures import MEASURES
from lpa_desk.support.bounds import ANIMALS, CENSUSES, PERIOD, SEED, THRESHOLD
from lpa_desk.support.quantity import Quantity

if TYPE_CHECKING:
    from lpa_desk.model.system import Model

TOTAL = -1
"""Stands in place of a stage's index for all the stages together."""
STAGE_CHOICES = {"L": 0, "P": 1, "A": 2, "total": TOTAL}
AXES_CHOICES = {"LA": (0, 2), "LP": (0, 1), "PA": (1, 2)}
NOISELESS_VARIANTS = ("deterministic", "lattice")


@dataclass(frozen=True, kw_only=True)
class _Flag:
    """What `--help` shows for an option, whose flag is named after its `key`."""

    help: str | None = None
    metavar: str | None = None


@dataclass(frozen=True)
class Pick(_Flag):
    """A choice among labelled values, which may depend on the model. The first is the default."""

    key: str
    caption: str
    choices: Callable[["Model"], Mapping[Any, str]]
    name: str = ""
    """What a screen reader calls the drop-down list, if not by its key."""
    letters: int = 17
    """The width of the drop-down list."""
    words: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The value of each word that the flag accepts. Without these, the flag's text is itself the value."""


@dataclass(frozen=True)
class Number(_Flag):
    """A number. Left blank it takes its quantity's default; if that is None, the figure chooses."""

    caption: str
    quantity: Quantity
    suits: Callable[["Model"], bool] = lambda model: True
    unit: str = ""
    hint: str = "auto"
    pixels: int = 54

    @property
    def key(self) -> str:
        return self.quantity.key


@dataclass(frozen=True)
class Start(_Flag):
    """An orbit's first state, typed as numbers with commas. Left blank, it is the map's usual start."""

    key: str = "start"
    caption: str = "from"


@dataclass(frozen=True)
class Angles(_Flag):
    """The turn and the tilt of a three-dimensional view, in degrees."""

    key: str = "angles"
    caption: str = ""
    default: tuple[int, int] = (-140, 25)


@dataclass(frozen=True)
class Weeks(_Flag):
    """A range of weeks. Its value is the first and the last day, and None leaves that end open."""

    key: str = "weeks"
    caption: str = "Weeks"


@dataclass(frozen=True)
class Factors(_Flag):
    """Some of the factors of a lab's cultures, in order. Its flag may be repeated."""

    key: str = "by"
    caption: str = "By"


Option = Pick | Number | Start | Angles | Weeks | Factors


def fixed(key: str, caption: str, choices: Mapping[Any, str], **details: Any) -> Pick:
    """Return a choice among values that are the same for every model."""
    return Pick(key, caption, lambda model: choices, **details)


def bound(key: str, caption: str) -> Number:
    """Return the option for one end of a parameter's axis."""
    return Number(caption, Quantity(key, f"Axis {key.replace('_', ' ')}", 0, 10_000))


def parameter(key: str, caption: str, first: int) -> Pick:
    """Return a choice among the map's parameters. `first` is the default's index, not counting the flour's alpha."""

    def choices(model: "Model") -> dict[str, str]:
        own = [each for each in model.map.parameters if each.key != "alpha" or not model.map.is_lpa]
        return {each.key: each.label for each in [own[first % len(own)], *model.map.parameters]}

    return Pick(key, caption, choices)


def _lpa_parameters(_: object) -> dict[str | None, str]:
    from lpa_desk.model.lpa import MECHANISMS
    from lpa_desk.model.parameters import LPA_PARAMETERS

    labels: dict[str | None, str] = {each.key: each.label for each in (*LPA_PARAMETERS, *MECHANISMS)}
    return {None: "Along what differs", **labels, "alpha": "Flour amplitude"}


def _variants(model: "Model", without: tuple[str, ...] = ()) -> dict[str, str]:
    from lpa_desk.model.variants import variants_of

    return {each: each.capitalize() for each in variants_of(model) if each not in without}


def _variables(model: "Model") -> dict[int, str]:
    return dict(enumerate(model.map.variables.values()))


def _variables_and_total(model: "Model") -> dict[int, str]:
    return _variables(model) | ({TOTAL: "Total"} if model.map.is_lpa else {})


def _variable_pairs(model: "Model") -> dict[str, str]:
    """Saved views store a pair as its two indices in one string, such as "02"."""
    names = _variables(model)
    pairs = AXES_CHOICES.values() if model.size == 3 else [(0, model.size - 1)]
    return {f"{x}{y}": f"{names[x]} and {names[y].lower()}" if x != y else names[x] for x, y in pairs}


def _phases(model: "Model") -> dict[int, str]:
    if model.is_irregular:
        return {0: "At set-up"}
    by_flour = model.map.is_lpa and len(model.adjustments) == 1
    return {t: f"In {model.flour_at(t):.3g} g flour" if by_flour else f"Step {t}" for t in range(model.period)}


def _cycle_searches(model: "Model") -> dict[str, str]:
    return {"period": "Stable or not"} | ({"lattice": "All, in whole animals"} if model.map.is_lpa else {})


# The options of a lab's figures. Apart from the weeks, each key is a field of `Choices`.
WEEKS = Weeks(metavar="FROM:TO", help="Only these weeks, transient and all. Either may be left out.")
_STAGES = {None: "Usual stages", 0: "Larvae", 1: "Pupae", 2: "Adults", TOTAL: "Total"}
STAGE = fixed("stage", "", _STAGES, name="Stage drawn", letters=15, words=STAGE_CHOICES)
_PAIRS = {(0, 2): "Larvae and adults", (0, 1): "Larvae and pupae", (1, 2): "Pupae and adults"}
STAGE_PAIR = fixed(
    "axes", "", _PAIRS, name="Stages on the axes", letters=15, words=AXES_CHOICES, help="The pair of stages."
)
ANGLES = Angles(metavar="TURN,TILT", help="The viewpoint in three dimensions, in degrees.")
_ALONG_HELP = "A bifurcation diagram's parameter, or the one that the plane sets against mu_a."
ALONG = Pick("along", "", _lpa_parameters, letters=15, metavar="KEY", help=_ALONG_HELP)
WARNING_RISK = Number(
    "", THRESHOLD, help=f"The risk at which the warning zone starts; by default, {THRESHOLD.default}."
)
_DISTANCE_HELP = "How near a cycle an episode stays; by default, about a third of the mean total."
EPISODE_DISTANCE = Number(
    "Within", ANIMALS, unit="animals for", hint="usual", pixels=60, metavar="N", help=_DISTANCE_HELP
)
EPISODE_LENGTH = Number(
    "",
    replace(CENSUSES, default=None),
    unit="censuses",
    hint=str(CENSUSES.default),
    pixels=48,
    metavar="N",
    help=f"The shortest episode; by default, {CENSUSES.default}.",
)
EPISODE_OPTIONS = (EPISODE_DISTANCE, EPISODE_LENGTH)
BY = Factors(metavar="FACTOR", help="What to compare by; by default, treatment. A second one gives the points' shapes.")
MEASURE = fixed(
    "measure",
    "",
    {key: each.title for key, each in MEASURES.items()},
    letters=10,
    words={key: key for key in MEASURES},
    help="What a comparison reduces each culture to; by default, its mean.",
)
_FIELD_HELP = "Which of the lab's own fields to draw; by default, all for one culture, and the first for several."
FIELD = fixed("field", "", {None: "Usual fields"}, name="Field drawn", letters=15, metavar="NAME", help=_FIELD_HELP)
LAB_OPTIONS = (WEEKS, STAGE, STAGE_PAIR, ANGLES, ALONG, WARNING_RISK, *EPISODE_OPTIONS, MEASURE, BY, FIELD)

# The options of a model's figures. Saved views and the gallery store their keys and values.
START = Start()
STEPS = Number("steps", Quantity("steps", "Steps", 1, 100_000, whole=True, default=60))
ORBIT_SEED = Number("seed", replace(SEED, default=1))
VARIANT = Pick("variant", "", _variants)
NOISY_VARIANT = Pick("variant", "", lambda model: _variants(model, without=NOISELESS_VARIANTS))
VARIABLE = Pick("variable", "", _variables, letters=8)
VARIABLE_OR_TOTAL = replace(VARIABLE, choices=_variables_and_total)
AXES = Pick("axes", "", _variable_pairs)
SWEEP = (parameter("along", "along", -1), bound("from", "from"), bound("to", "to"))
X_SWEEP = (parameter("x", "", -1), bound("x_from", ""), bound("x_to", "to"))
Y_SWEEP = (parameter("y", "by", 0), bound("y_from", ""), bound("y_to", "to"))
COLOURING = fixed("colour", "", {"period": "Period", "exponent": "Exponent"}, letters=8)
SLICE = Number("slice at", Quantity("slice", "Slice at", 0, 1e6), suits=lambda model: model.size > 2)
PHASE = Pick("phase", "", _phases)
ZONE_RISK = fixed(
    "threshold", "zone from", {risk: f"{risk:.0%}" for risk in (0.1, 0.01, 0.05, 0.2, 0.3, 0.5)}, letters=8
)
CYCLE_SEARCH = Pick("kind", "", _cycle_searches)
CYCLE_PERIOD = Number("of period", replace(PERIOD, default=2))
JUMP_SIGN = fixed(
    "sign", "a jump is", {"basin": "Entering another basin", "reversal": "An odd step above the one before"}
)
