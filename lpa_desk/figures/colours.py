"""The colours of the light and dark themes. The hues are Okabe and Ito's, which colour-blind readers tell apart."""

from lpa_desk.analysis.dynamics import UNBOUNDED_GROWTH

Colours = dict[str, str]

# Each named colour in the light theme and in the dark one. L, P and A are the stages.
_PAIRS = {
    "window": ("#f4f5f7", "#1b1d21"),
    "card": ("#ffffff", "#25282e"),
    "sidebar": ("#e9ebef", "#15171a"),
    "control": ("#ffffff", "#30343b"),
    "line": ("#d3d7de", "#41464f"),
    "text": ("#1a1d22", "#eceef1"),
    "muted": ("#5c6470", "#a3abb8"),
    "faint": ("#a9b0bb", "#6b7380"),
    "accent": ("#2556c7", "#7ea4ff"),
    "on_accent": ("#ffffff", "#0e1526"),
    "selected": ("#dde6fb", "#2f3d5e"),
    "danger": ("#b8430a", "#ff9459"),
    "danger_wash": ("#fdebe1", "#47291b"),
    "caution_wash": ("#fdf4d5", "#423a1a"),
    "L": ("#0072b2", "#56b4e9"),
    "P": ("#b87800", "#e69f00"),
    "A": ("#00835f", "#2fc49b"),
    "dead": ("#5c6470", "#a3abb8"),
    "violet": ("#a84f86", "#dc95bd"),
}
ATTRACTORS = {
    "extinction": "line",
    "equilibrium": "#bfe1f5",
    "2-cycle": "#f3eb86",
    "3-cycle": "#009e73",
    "4-cycle": "#e69f00",
    "5-cycle": "#0072b2",
    "6-cycle": "#999933",
    "7-cycle": "#882255",
    "8-cycle": "#8fe0c8",
    "longer cycle": "#5b4ba0",
    "loop": "#e3b5cf",
    "chaos": "#d55e00",
    UNBOUNDED_GROWTH: "#8c7a6b",
}
"""The colour of each kind of attractor, which is the same in every figure."""
LIGHT: Colours = {name: light for name, (light, _) in _PAIRS.items()}
DARK: Colours = {name: dark for name, (_, dark) in _PAIRS.items()}
