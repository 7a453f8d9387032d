"""The fields that an import can fill, and the words, in several languages, by which headings and labels are known.

A heading either names a life stage (see `stage_name`), or has a role such as "culture" or "week" (see `role`).
Those two allow no unknown words. `stage_hint` and `hinted_role` look past them, and so are only evidence.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise, takewhile
from typing import NamedTuple

from lpa_desk.lab.values import CENSUS_LAYOUT
from lpa_desk.protocol.fields import COLUMN_PREFIX

FIELDS = {
    "culture": "Culture",
    "treatment": "Treatment",
    "week": "Week",
    "census": "Census number",
    "day": "Days since set-up",
    "hour": "Hours since set-up",
    "date": "Date",
    "L": "Larvae",
    "P": "Pupae",
    "A": "Adults",
    "dead": "Dead adults",
    "stage": "Stage (a row a stage)",
    "count": "Count (a row a stage)",
    "L_returned": "Larvae returned",
    "P_returned": "Pupae returned",
    "A_returned": "Adults returned",
    "flour_g": "Flour in grams",
    "note": "Note",
    "technician": "Technician",
    "experiment": "Experiment",
    "field": "Field of your own",
    "P_in_A": "Callows, counted among the adults too",
    "P_in_L": "Non-feeding larvae, counted among the larvae too",
    "dead_in_A": "Dead, counted among the adults too",
    "moment": "Before or after",
    "split": "Part of a count",
    "set_up": "Set-up date",
    "c_pa": "Rate set: c_pa",
    "mu_a": "Rate set: mu_a",
    "c_el": "Rate set: c_el",
    "c_ea": "Rate set: c_ea",
}
"""The fields that columns can be mapped to, each with its title on screen."""
OWN_FIELDS = (
    *(name for name in CENSUS_LAYOUT.exported if name not in FIELDS),
    *("simulated", "parameters", "interval_days", "planned_weeks", "start_date", "protocol", "ended"),
)
"""The further columns of LPA Desk's own export, which are known by their exact names."""
OWN_MARKS = {"L_regulated", "L_returned", "status"}
"""The headings by which that export is known."""
TIME_FIELDS = ("week", "census", "day", "hour")
TIME_ROLES = (*TIME_FIELDS, "date", "time")
COUNT_FIELDS = ("L", "P", "A", "dead", "L_returned", "P_returned", "A_returned", "P_in_A", "P_in_L", "dead_in_A")
RATE_FIELDS = ("mu_a", "c_pa", "c_el", "c_ea")


def _any_of(text: str) -> set[str]:
    return set(text.split())


def _by_word(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, text in meanings.items() for word in text.split()}


_STAGES = _by_word(
    L="l lt larva larvae larvas larval larv lar lrv larven larves larvy larwy larve grubs",
    P="p pt pupa pupae pupas pupal pup puppen poppen pupes nymphes kukly poczwarki pupe",
    A="a at adult adults adulte adultes adulten adultos ad adl adlt imago imagoes imagines beetles kafer "
    "dospelci adulti",
)
_ROLES = _by_word(
    culture="culture cultures bottle label population pop jar vial colony cage kultur cultivo kultura hodowla",
    replicate="replicate replicates rep repl replica trial id line name sample series container "
    "cup tube dish flask microcosm",
    treatment="treatment treatments trt treat strain group condition regime habitat genotype",
    week="week weeks wk wks woche wochen weken semaine semaines semana semanas settimana settimane tyden tydzien",
    census="census censuses step fortnight fortnights",
    day="day days tage dag dagen jour jours dia dias giorno giorni",
    hour="hour hours hr hrs stunde stunden heure heures horas",
    date="date dates datum fecha",
    time="time t period timepoint generation gen interval",
    stage="stage lifestage stadium stade estadio",
    count="count counts abundance value individuals n number anzahl nombre",
    note="note notes comment comments remark remarks bemerkungen remarques observaciones",
    technician="technician tech observer counter initials operator by",
    experiment="experiment expt exp",
)
# Words that suggest a role, but are too short or too vague to settle it.
_HINTS = _by_word(
    week="w",
    day="d tag dpi",
    hour="h",
    time="age duration elapsed generations zeit temps tiempo tempo visit occasion sampling",
    treatment="tx behandlung behandeling traitement tratamiento tratamento trattamento",
    month="month months minute minutes min mins seconds years",
)
_LIVE = _any_of("live alive living lebend lebende vivant vivants vivo vivos vivi zivy zivi zive zywy zywe")
# Words that change nothing about what a stage's heading means, and the same for other headings.
_FILLER = _LIVE | _any_of(
    "no nr nb num number n of the count counts counted t observed obs found seen feeding mature anzahl"
)
_ROLE_FILLER = _any_of("no nr num number n of the id name code life counted point since start setup set up in elapsed")
_SEXES = _by_word(
    male="male males mannchen maennchen mannlich macho machos maschio maschi samec samci samiec samce",
    female="female females weibchen weiblich femelle femelles hembra hembras femmina femmine samice samica",
    unsexed="unsexed unknown undetermined",
)
_SIZES = _any_of("small sm large lg medium med big young old early late instar klein gross petit grand pequeno grande")
# Words that name a part of a stage's count, by size or sex.
_PARTS = _SIZES | _SEXES.keys() - {"unknown", "undetermined"} | {"s", "m", "f"}
# The LPA model counts non-feeding larvae and callows (newly emerged adults) with the pupae.
_LATE_IMMATURE = {"callow", "callows", "prepupa", "prepupae", "nonfeeding", "teneral", "tenerals"}
_INCLUDING = {"incl", "including", "inc", "with", "inkl"}
_BOTH = _any_of("total all plus or und et y e i")
_DEAD = _any_of("dead deaths died d dode morts muerto muertos tote morto morti mrtvy mrtvi mrtve martwy martwe")
_START = _any_of(
    "start started starting initial setup set founded founding founders established inoculation baseline "
    "beginn anfang ansatz startdatum debut depart inicio inicial inizio zacatek poczatek"
)
_RECOUNT = _any_of("count recount counting tally pass reading attempt zahlung comptage conteo recuento conteggio")
_RETURNED = {"returned", "return", "ret", "back", "put", "after"}
# Words that mark a column as calculated from the counts.
_DERIVED = _any_of(
    "lag prev previous next regulated predicted pred expected fitted mean sd se avg log sqrt removed added"
)
_RATES = _by_word(
    mu_a="mua mu adultmortality mortalityrate adultmortalityrate adultdeathrate",
    c_pa="cpa",
    c_el="cel",
    c_ea="cea",
)
_RATE_FILLER = _any_of("set target value level imposed experimental treatment percent pct in")
_MEASURES = _any_of(
    "egg eggs temp temperature humidity rh moisture mass biomass weight wt mg mm size length width percent pct rate "
    "ratio proportion prop fraction density age year month index row cumulative cum mites"
)
_GROUPS = _any_of("shelf block batch incubator rack tray run cohort")
_SPECIES = _any_of("tribolium castaneum confusum freemani brevicornis madens tcas tcon tc tf rfb")
# The stems by which a stage is found inside a longer word, such as "nadults", and its other names.
_STEMS = {
    **{letter: f"^n{letter}$" for letter in "lpad"},
    "adults": "adult|imago|imagin|^kafer",
    "larvae": "larv|grub|worms",
    "pupae": "(?<!pre)pupa|^pupp[eo]|chrysal",
    "dead": "dead|death|^mort|corpse|carcass|cadaver|deceased|^toten?$",
}
_OTHER_SCRIPTS = {
    "μ": " mu ",
    **dict.fromkeys(("幼虫", "幼蟲", "유충"), " larvae "),
    **dict.fromkeys(("蛹", "번데기"), " pupae "),
    **dict.fromkeys(("成虫", "成蟲", "성충"), " adults "),
    **dict.fromkeys(("週", "周"), " week "),
    **dict.fromkeys(("日付", "日期"), " date "),
    **dict.fromkeys(("死亡", "死"), " dead "),
    **dict.fromkeys(("生存", "存活"), " live "),
    **dict.fromkeys(("♂", "雄", "オス", "수컷"), " male "),
    **dict.fromkeys(("♀", "雌", "メス", "암컷"), " female "),
}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_RUN_TOGETHER = {"da": "d a", "deada": "dead a", "adead": "dead a", "lobs": "l", "pobs": "p", "aobs": "a"}
SPECIES = re.compile(rf"(?i)(?<![a-z])({'|'.join(sorted(_SPECIES))})(?![a-z\d])")
PER_CULTURE = re.compile(r"(?i)(?:(?<![a-z])per[ _]|/ ?)(jar|bottle|vial|culture|cage|tub|box|\d+ ?g)(?![a-z])")
_SUMMARY = re.compile(
    r"(grand |sub|sub-|overall )?(totals?|sums?|summe|gesamt|means?|averages?|avg|median|stdev|summary)(?![\w-])", re.I
)
# These could name a culture (SD for short day), so they count only in a row without a time.
_FOOTER = re.compile(r"(all|overall|sd|s\.d|se|sem|n|min|max|minimum|maximum|variance|count)\W*$", re.I)


class StageName(NamedTuple):
    """What a heading counts: the field, and in `role` how the column relates to that field.

    The role is "whole" (Larvae), "total" (Total larvae), "part" (Small larvae), "extra" (Callows, which are added
    to the pupae), "letter" (a bare L, P or A) or "with dead" (Live and dead adults).
    """

    field: str
    role: str


@lru_cache(maxsize=20_000)
def tidy(text: str) -> str:
    """Return the text without zero-width characters, and with single spaces between its words."""
    return " ".join(text.replace("\u200b", "").replace("\ufeff", "").split())


@lru_cache(maxsize=20_000)
def words(name: str) -> tuple[str, ...]:
    """Split a name into lower-case ASCII words and numbers, translating the few CJK terms and signs it knows."""
    name = re.sub(r"(?i)(?<![a-z])t\s*[-+−]\s*\d", " lag ", name.replace("%", " percent "))
    name = re.sub("|".join(_OTHER_SCRIPTS), lambda found: _OTHER_SCRIPTS[found[0]], name[:200].replace("µ", "μ"))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKD", name))
    plain = re.sub(r"non\W?feeding", "nonfeeding", spaced.encode("ascii", "ignore").decode().lower())
    plain = re.sub(r"(larvae?|pupae?|adults?|dead)(?=count)", r"\1 ", plain)
    found = re.findall(r"[a-z]+|\d+", re.sub(r"^(dead|live|small|large)(?=adult|larv)", r"\1 ", plain))
    return tuple(part for word in found for part in _RUN_TOGETHER.get(word, word).split())


@lru_cache(maxsize=20_000)
def stage_name(name: str) -> StageName | None:
    """Return what a heading counts, or None unless it is plainly a stage: not "L_lag", nor "Adult mass"."""
    found = set(words(PER_CULTURE.sub(" ", SPECIES.sub(" ", name[:200])))) - _FILLER - {"and", "stage"}
    stages = {_STAGES[word] for word in found if word in _STAGES}
    rest = found - _STAGES.keys()
    is_with_the_living = bool(_LIVE.intersection(words(name)) or rest & _INCLUDING)
    if is_with_the_living and rest & _DEAD and stages <= {"A"} and rest <= _DEAD | _INCLUDING | _BOTH:
        return StageName("A", "with dead")
    if rest & _DEAD and stages <= {"A"} and rest <= _DEAD | _PARTS | {"total"}:
        if found <= {"d", "a"}:
            return StageName("dead", "letter")
        return StageName("dead", "part" if rest & _PARTS else "whole")
    if rest & _INCLUDING and rest <= _INCLUDING | _LATE_IMMATURE and len(stages) == 1:
        return StageName(min(stages), "total")
    if rest & _LATE_IMMATURE and rest <= _LATE_IMMATURE | {"large", "total", "which"}:
        return StageName("P", "total" if "P" in stages else "extra")
    if len(stages) != 1:
        return None
    (stage,) = stages
    if rest and rest <= _RETURNED:
        return StageName(f"{stage}_returned", "whole")
    if rest == {"total"}:
        return StageName(stage, "total")
    if rest:
        return StageName(stage, "part") if all(word in _PARTS or word.isdigit() for word in rest) else None
    return StageName(stage, "letter" if all(len(word) <= 2 and word != "ad" for word in found) else "whole")


@lru_cache(maxsize=20_000)
def stage_hint(name: str) -> StageName | None:
    """Return what a heading counts if its unknown words are ignored, as in "Sieved adults", but not in "Adult mass"."""
    if plain := stage_name(name):
        return plain
    known, others = _stage_words(name)
    if known == ["d"] and re.search(r"[(\[]d[)\]]", name):  # in "Culture length (d)" it is a unit, and not the dead
        return None
    is_removed = "dead" in known and others & _DERIVED == {"removed"}  # the dead are always taken out
    if others & (_MEASURES | _START) or (others & _DERIVED and not is_removed) or role(name):
        return None
    return None if name.startswith(COLUMN_PREFIX) else stage_name(" ".join(known))


def unknown_words(name: str) -> frozenset[str]:
    """Return the words of a stage's heading that `stage_hint` ignores."""
    return frozenset() if stage_name(name) or not stage_hint(name) else frozenset(_stage_words(name)[1])


def _stage_words(name: str) -> tuple[list[str], set[str]]:
    """Divide a heading's words into those that bear on the stage, and the others."""
    found = [
        next((to for to, stem in _STEMS.items() if re.search(stem, word)), word)
        for word in words(name.partition(" (column ")[0])
    ]
    found += ["dead" for word in words(name) if "dead" in word]
    if {"larvae", "pupae"} & set(found):  # as in "Beetle larvae"
        found = [word for word in found if word != "beetles"]
    stages = _STAGES.keys() | _DEAD | _LATE_IMMATURE
    is_spelt_out = any(word in stages and len(word) > 2 for word in found)
    bearing = stages | _FILLER | _PARTS | _INCLUDING | _RETURNED | {"total", "which"}
    known = [word for word in found if word in bearing and (len(word) > 2 or not is_spelt_out)]
    return known, set(found) - set(known) - _FILLER - _SPECIES


def stage_fields(names: Iterable[str]) -> set[str]:
    """Return the fields that these headings count."""
    return {found.field for name in names if (found := stage_name(name))}


def stage_role(name: str) -> str | None:
    return found.role if (found := stage_name(name)) else None


def names_a_time(names: Iterable[str]) -> bool:
    return any(role(name) in TIME_ROLES for name in names)


@lru_cache(maxsize=20_000)
def role(name: str) -> str | None:
    """Return what a heading other than a stage's stands for: a key of `_ROLES` or `_RATES`, "flour_g" or None."""
    if rate := _RATES.get("".join(word for word in words(name) if word not in _RATE_FILLER)):
        return rate
    # What follows "since" or "after" only says when the clock started.
    found = tuple(takewhile(lambda word: word not in ("since", "after", "post", "from"), words(name))) or words(name)
    if found != words(name) and not {_ROLES.get(word) for word in found} & {*TIME_FIELDS, "time"}:
        found = words(name)
    if _is_step_number(found):
        return "census"
    if "flour" in found and set(found) <= {"flour", "g", "grams", "gram", "weight", "in"}:
        return "flour_g"
    if found in (("counted", "on"), ("counted", "by")):
        return "date" if found[1] == "on" else "technician"
    telling = [word for word in found if word not in _ROLE_FILLER] or found
    units = [word for word in telling if _meaning_of(word) not in ("time", "culture", "experiment")]
    is_plain = len(units) == 1 and (units[0] in _ROLES or "time" in map(_meaning_of, found))
    if is_plain and _meaning_of(units[0]) in ("week", "day", "hour"):  # "Time (h)", "Age of culture in days"
        return _meaning_of(units[0])
    roles = set(map(_ROLES.get, telling))
    if "date" in roles and roles <= {"date", "census", "count", "time", "replicate"}:
        return "date"
    if len(roles) == 2 and roles & {"time", "census"}:  # "Time (weeks)", "Census week"
        return next((unit for unit in ("week", "day", "hour", "census") if unit in roles), None)
    return roles.pop() if len(roles) == 1 else None


@lru_cache(maxsize=20_000)
def hinted_role(name: str) -> str | None:
    """Return the role that any word of a heading suggests. "month" stands for each unit of time that is not read."""
    found = set(map(_meaning_of, words(name)))
    if role(name) not in (None, "time") or stage_hint(name) or set(words(name)) & (_MEASURES - {"age", "month"}):
        return role(name)
    order = ("week", "day", "hour", "month", "date", "time", "stage", "treatment", "replicate", "culture", "census")
    return next((each for each in order if each in found), None)


def _meaning_of(word: str) -> str | None:
    return _ROLES.get(word) or _HINTS.get(word)


def replicate_weight(name: str) -> float:
    """Return how strongly a heading says that its column numbers cultures or batches. A line may be a strain."""
    found = set(words(name))
    is_a_setting = found & {"c", "temp", "temperature", "rh", "humidity"}  # as in "Incubator °C"
    says_replicate = any(re.match(r"reps?$|repl|repe[at]|trial|wiederhol", word) for word in found)
    if says_replicate or (found & _GROUPS and not is_a_setting):
        return 2.5
    if found & {"line", "series", "name"}:
        return 0.5
    return float(hinted_role(name) in ("culture", "replicate", "count", *TIME_ROLES))


def names_another_quantity(name: str) -> bool:
    """Return whether a heading speaks of something other than a count, such as a mass, a shelf or a prediction."""
    found = set(words(name)) - ({"size"} if {"population", "pop", "colony", "census"} & set(words(name)) else set())
    return bool(found & (_MEASURES | _GROUPS | _DERIVED)) or name.startswith(COLUMN_PREFIX)


def _is_step_number(found: tuple[str, ...]) -> bool:
    """Return whether the words number the censuses, as in "Time step (2 wks)", where 2 weeks is one step."""
    lengths = [(size, _ROLES.get(unit)) for size, unit in pairwise(found)]
    is_fortnightly = bool({("2", "week"), ("two", "week"), ("14", "day")} & set(lengths)) or "biweekly" in found
    return is_fortnightly and bool({_ROLES.get(word) for word in found} & {"census", "time"})


def could_count_a_stage(name: str) -> bool:
    """Return whether a heading that names no stage could still head the counts of one."""
    is_other = names_another_quantity(name) or set(words(name)) & (_DEAD | _RETURNED | {"total", "sum", "all"})
    return role(name) in (None, "count") and not is_other


def says_live(name: str) -> bool:
    """Return whether a heading speaks of a count or of live animals, as "Live", "N" and "Count" do."""
    return role(name) == "count" or bool(set(words(name)) & _FILLER) or "count" in name.lower()


def is_percentage(name: str) -> bool:
    return bool({"percent", "pct"} & set(words(name)))


def is_callow(name: str) -> bool:
    return any(word.startswith(("callow", "teneral")) for word in words(name))


def sex_of(label: str) -> str | None:
    """Return "male", "female" or "unsexed" for a heading or a cell that says nothing else."""
    found = set(words(label)) - _FILLER
    letters = {"m": "male", "f": "female", "w": "female", "h": "female", "u": "unsexed"}
    return (_SEXES | letters).get(min(found)) if len(found) == 1 else None


def life_of(label: str) -> str | None:
    """Return "live" or "dead" for a cell that says nothing else."""
    word = " ".join(words(label))
    if word in _DEAD | {"tot", "mort", "morte"}:
        return "dead"
    return "live" if word in _LIVE | {"l", "a"} else None


def is_a_size(label: str) -> bool:
    return bool(found := set(words(label))) and found <= _SIZES


def numbers_recounts(name: str) -> bool:
    """Return whether a heading numbers repeated counts of one bottle, as "Count no" does."""
    found = set(words(name))
    return bool(found & _RECOUNT) and found <= _RECOUNT | _any_of("no nr num number n id round repeat")


def without_set_up(text: str) -> str | None:
    """Return the rest of a text that mentions the set-up ("adults" for "Initial adults"), or else None."""
    if not _START.intersection(words(text)):
        return None
    pieces = re.findall(r"[^\W_]+", text)
    return " ".join(each for each in pieces if not set(words(each)) & (_START | {"up", "at", "count", "census"}))


def moment_of(cell: str) -> str | None:
    """Return "before" or "after" for a cell that says whether its row precedes or follows a manipulation."""
    found = set(words(cell))
    if found & {"after", "post", "returned", "adjusted", "regulated", "back"}:
        return "after"
    return "before" if found & {"before", "pre", "counted", "observed", "raw"} else None


def loose_key(name: str) -> str:
    """Return a key that is equal for names that differ only in case, spacing, punctuation or padding zeros."""
    composed = unicodedata.normalize("NFC", tidy(name)).translate(_FULL_WIDTH)
    pieces = (piece.strip(".,;:'\"`´") for piece in composed.casefold().split())
    return " ".join(re.sub(r"^0+(?=\d)|(?<=\d)\.0+$", "", piece) for piece in pieces if piece)


def level_key(level: str, heading: str = "") -> str:
    """Return a key under which Bleached equals bleached, but genotypes such as Aabb and aabb differ."""
    is_a_word = len(level) > 2 and level in (level.lower(), level.upper(), level.capitalize(), level.title())
    has_alleles = re.search(r"(?i)\b(([a-z])\2)+\b|[a-z+]/[a-z+]", level)
    is_genetic = has_alleles or re.search(r"(?i)geno|allel|mutant|mutation", heading)
    return loose_key(level) if is_a_word and not is_genetic else level.strip(".,;: ")


def is_qualifier(label: str) -> bool:
    """Return whether a label says what kind of count a column holds, and so cannot be a culture's name."""
    found = set(words(label))
    says_which = found <= _FILLER | _PARTS | _DEAD and len(label) > 2 and not found <= _PARTS
    return bool(found & (_DERIVED | _RETURNED | _LIVE | _DEAD - {"d"})) or says_which or label == "t"


@lru_cache(maxsize=20_000)
def is_summary(text: str) -> bool:
    return bool(_SUMMARY.match(text))


def labels_a_summary(cell: str) -> bool:
    """Return whether a cell marks its row as a total or mean. "Total larvae" names the stage of its row instead."""
    return is_summary(cell) and not stage_name(cell)


def is_footer(text: str) -> bool:
    return bool(_FOOTER.match(text))


def mentions(name: str, field: str) -> bool:
    """Return whether a heading spells out this stage, and so might count some of it."""
    found = set(words(name))
    is_spelt_out = any(_STAGES.get(word) == field and len(word) > 2 for word in found)
    return is_spelt_out and not found & (_DERIVED | _DEAD | _RETURNED)


def meaning(name: str) -> str:
    """Return a key that is equal for headings that mean the same, such as Pupa and Pupae, or Wk and Week."""
    found = stage_name(name)
    if found and found.role in ("whole", "letter"):
        return found.field
    kind = role(name)
    return kind if kind and kind in (*TIME_FIELDS, "date", "note") else tidy(name).lower()


def is_named_like_flour(name: str) -> bool:
    known = _any_of("flour habitat medium media food diet substrate resource resources ration volume vol g grams gram")
    return bool(known & set(words(name))) and not {"egg", "eggs", "mass", "adult", "adults"} & set(words(name))
