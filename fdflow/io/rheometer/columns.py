"""Which columns of a rheometer's table hold the shear rate, the stress and the viscosity."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fdflow.io.rheometer.fann import TELLING_SPEEDS
from fdflow.io.tables.cells import text_of
from fdflow.io.tables.columns import Table
from fdflow.io.tables.names import (
    fits,
    measured,
    name_and_unit,
    size_in,
    split_unit,
    unit_within,
    words,
)
from fdflow.model.errors import InputError, suggest

SI_UNITS = {"rate": "1/s", "stress": "Pa", "viscosity": "Pa*s"}
PIPE_UNITS = {
    "apparent_rate": "1/s", "flow_rate": "m^3/s", "mean_velocity": "m/s", "pressure_drop": "Pa",
    "pressure_gradient": "Pa/m", "diameter": "m", "length": "m",
}  # fmt: skip
UNITS = SI_UNITS | PIPE_UNITS
ROLES = (*SI_UNITS, "rpm", "dial", *PIPE_UNITS)
# What makes a curve, the most direct first.
PAIRINGS = (
    ("rate", "stress"), ("rate", "viscosity"), ("apparent_rate", "stress"),
    ("apparent_rate", "viscosity"), ("rpm", "dial"), ("stress", "viscosity"),
)  # fmt: skip
SKIP = "-"
HOW_TO_NAME = 'say which is which, as in `columns="rate,stress"` or `columns="rate=2,viscosity=5"`'

# Each is searched for in a name that `words` has made plain.
_NAMES = {
    "rate": r"(shear|strain|shearing|deformation) ?rate|rate of (shear|strain)"
    r"|^(sh? )?rate\b(?! of)|^sr$|^gp\b|velocity gradient"
    r"|(gamma|\bg|γ|ɣ) ?(dot|punkt|point|p\b)|\by ?(dot|punkt)|dot ?gamma|dgamma dt"
    r"|scher ?(rate|geschw|gefalle)|geschwindigkeitsgefalle|gradient de (vitesse|cisaillement)"
    r"|(taux|vitesse) (de )?(cisaill|deformation)|(velocidad|tasa|taxa) de (ciza|cisa|corte|defor)"
    r"|(velocita|gradiente) d[ie] (taglio|veloci)|afschuifsnelheid|скорость сдвига"
    r"|剪切速率|せん断速度",
    "stress": r"stress|\b(tau|sigma|τ|σ|ss)(\b|\d|w\b|xy)|(schub|scher) ?spannung|^spannung"
    r"|contrainte|esfuerzo|tens(ion|ao)( de (ci|corte)|$)|sforzo|schuifspanning|напряжение"
    r"|剪切应力|せん断応力",
    "viscosity": r"vis[ck]o|\bvis[ck]\b|\b(eta|η|mu|μ)(\b|\d|app)|zahigkeit|вязкость|粘度|黏度",
    "rpm": r"\brpm\b|speed|drehzahl|vitesse de rotation",
    "dial": r"\bdial|(?<!torque )reading|^deflection$|\btheta|θ|skalenteil|ablesung|lectur[ae]",
}
_DECOYS = re.compile(
    r"[*'\"′″]|[ck]omplex|normal|\bos[cz]|yield|fliessgrenze|seuil|target|\bset|\bsoll|consigne"
    r"|amplitude|[ck]inemati|relative|specific|intrinsic|reduced|plastic|\bzero|infinite|extension"
    r"|elongation|axial|ratio\b|derivative|\bphase|relaxation|^gel (strength|\d+ ?[sm])"
    r"|\b((?<!\d )min|max|n1|n2)\b|\braw( (shear|stress|visc|rate)|$)"
    # A law's parameters.
    r"|^(tau|τ|sigma|σ) ?[0yc]$|^(eta|η|mu|μ) ?(0|inf|pl?)$|^pv$|\bcrit"
    # Scatter, a law's values, and functions of a quantity.
    r"|\b(std?(dev|err)?|stdev|sd|sem?|dev|err|ci\d*)\b|deviation|error|uncertain|accuracy|residual"
    r"|^(sigma|σ|delta|δ) ?(tau|τ|eta|η|stress)|\bfit|model|predict|\btheor"
    r"|\b(log(10)?|lg|ln|sqrt)(\b|shear|rate|stress|visc)"
)
_APPARENT = re.compile(r"app?arent|\bapp?\b|scheinbar|uncorrected|newtonian|\b8 ?[vu] d\b")
# These mean a role only beside its unit, or in a table that holds nothing unknown.
_INITIALS = re.compile(r"(sr|gp|ss)\d*")
# What Chinese, Japanese or Cyrillic text looks like in the Western code page.
_WRONG_CODE_PAGE = re.compile(r"[\x80-\xff\u0152-\u02dc\u2013-\u2122]{4}")
_ROOT = re.compile(r"√|\^ ?\(?(0?[.,]5|1/2)|±")
_CALCULATED = re.compile(r"\bcalc")
# These share a unit with a role, so the unit alone must not give them one.
_OTHER_QUANTITIES = re.compile(
    r"freq|omega|ω|angul|speed|veloc|drehzahl|modul|press|druck|strength|^(g|e|p|dp|f|n|w)\d?\b"
)
_LOGGED = re.compile(r"time|zeit|temp|torque|moment|force|gap|point|^t$")
_ROLE_WORDS = {"shear_rate": "rate", "shear_stress": "stress", "speed": "rpm", "": SKIP, "_": SKIP}


class Column(NamedTuple):
    place: int
    role: str
    unit: str
    # False where only the unit shows the role.
    named: bool = True


def _meaning(name: str, unit: str) -> tuple[str, bool] | None:
    """The role of a heading, and whether its name shows it."""
    plain = words(name)
    if _DECOYS.search(plain) or _ROOT.search(name):
        return None
    if unit.lower() == "rpm":
        return "rpm", True
    roles = [role for role, pattern in _NAMES.items() if re.search(pattern, plain)]
    by_unit = [role for role, si_unit in SI_UNITS.items() if fits(unit, si_unit)]
    if len(roles) > 1:
        # Such as "Viscosity at shear rate" or "Dial reading at speed".
        roles = [role for role in roles if role in by_unit] or [r for r in roles if r == "dial"]
    if len(roles) == 1:
        return roles[0], True
    # Hz and 1/min count turns more often than they measure shear.
    turns = by_unit == ["rate"] and (unit.lower() == "hz" or size_in(unit, "1/s") != 1)
    if by_unit and not turns and not _OTHER_QUANTITIES.search(plain):
        return by_unit[0], False
    return None


def _heading(table: Table, index: int) -> tuple[str, str]:
    name, unit = name_and_unit(table, index, *SI_UNITS.values())
    # A script that drops the signs from "rate (1/s)" or "rate (s-1)" leaves "rate_s" or "rate_s1".
    stripped = unit in ("s", "s1") and not table.units[index]
    return name, "1/s" if stripped and re.search(_NAMES["rate"], words(name)) else unit


def _recognised(table: Table, index: int) -> Column | None:
    name, unit = _heading(table, index)
    meaning = _meaning(name, unit)
    if _is_apparent_rate(table, index, meaning):
        return Column(index, "apparent_rate", unit)
    if meaning:
        return Column(index, meaning[0], unit, meaning[1])
    if unit or _DECOYS.search(words(name)) or _is_logged(name):
        return None
    name, unit = _group_heading(table, index)
    meaning = _meaning(name, unit) if unit else None
    return Column(index, meaning[0], unit, named=False) if meaning and meaning[1] else None


def _is_apparent_rate(table: Table, index: int, meaning: tuple[str, bool] | None) -> bool:
    plain = words(f"{table.names[index]} {table.units[index]}")
    return bool(_APPARENT.search(plain)) and (
        meaning[0] == "rate" if meaning else bool(re.match(r"8 ?[vu] d\b", plain))
    )


def _group_heading(table: Table, index: int) -> tuple[str, str]:
    """Such as "Stress (Pa)", written once over the columns of several samples."""
    cells = [text_of(cell) for row in table.above[-1:] for cell in row.cells]
    over = [cell for cell in cells[: index + 1] if cell]
    if over and any(cells[1:]) and any(table.names):
        return split_unit(over[-1])
    return "", ""


def _is_logged(name: str) -> bool:
    return bool(_LOGGED.search(words(name)))


def recognise(table: Table) -> list[Column]:
    """The columns whose names, or failing that whose units, show what they hold."""
    found = [column for index in measured(table) if (column := _recognised(table, index))]
    found = [column for column in found if not _gives_way(table, column, found)]
    places = {column.place for column in found}
    if any(at not in places and not _is_logged(table.names[at]) for at in table.numeric):
        found = [c for c in found if c.unit or not _INITIALS.fullmatch(words(table.names[c.place]))]
    found = [column for column in found if not _repeats(table, column, found)]
    kept = _without_duplicates(table, found)
    return kept + _fann_samples(table, kept)


def _without_duplicates(table: Table, found: list[Column]) -> list[Column]:
    """Drop a quantity given again in other units, and one known by its unit where names suffice."""
    named = {column.role for column in found if column.named}
    complete = any(named.issuperset(pairing) for pairing in PAIRINGS[:2])
    kept: list[Column] = []
    # The units of each name since the last rate, which begins another sample.
    seen: dict[str, str] = {}
    for column in found:
        name = _heading(table, column.place)[0]
        if name and seen.setdefault(name, column.unit) != column.unit:
            continue
        if column.role == "rate" and any(other.role == "rate" for other in kept):
            seen = {name: column.unit}
        if column.named or not (complete or column.role in named):
            kept.append(column)
    return kept


def _gives_way(table: Table, column: Column, found: list[Column]) -> bool:
    """Whether a column has a role's name, but another has a better claim to that role."""

    def is_secondary(each: Column) -> bool:
        misfit = each.unit and each.role in SI_UNITS and not fits(each.unit, SI_UNITS[each.role])
        return bool(misfit or _CALCULATED.search(words(table.names[each.place])))

    rivals = (each for each in found if each.role == column.role and each.named)
    return is_secondary(column) and not all(map(is_secondary, rivals))


def _repeats(table: Table, column: Column, found: list[Column]) -> bool:
    """Whether a column is such as "Stress (step)" beside "Stress", and not another sample's."""
    name, values = words(table.names[column.place]), table.hint(column.place)
    for other in found:
        plain = words(table.names[other.place])
        if other.role == column.role and plain and name.startswith(f"{plain} "):
            same = np.allclose(values, table.hint(other.place), 1e-3, 0, equal_nan=True)
            if name == f"{plain} step" or (same and column.role != "rate"):
                return True
    return False


def what_is_missing(table: Table, found: list[Column], piped: bool) -> str:
    """Why a table's columns make no flow curve, and what would help."""
    roles = {column.role for column in found}
    torque = any(fits(name_and_unit(table, at, "N*m")[1], "N*m") for at in table.numeric)
    if torque and roles <= {"rpm", "rate"}:
        return (
            "it has a torque but no stress, and only the tool's shape and size can give one; add "
            "columns of shear rate and shear stress, from the constants in the tool's manual"
        )
    if any(fits(name_and_unit(table, at, "kg/s")[1], "kg/s") for at in table.numeric):
        return "it has a mass flow rate; divide that by the density, for a column of flow rates"
    if piped:
        return (
            f"no flow with a pressure drop is among columns {table.listing()}; if they are there, "
            'say which is which, as in `columns="flow_rate=1,pressure_drop=2"`'
        )
    lack = "no shear rate with a stress or viscosity"
    if roles & {"stress", "viscosity"} and "rate" not in roles:
        lack = "no shear rate"
    remedy = f"if they are there, {HOW_TO_NAME}"
    if _WRONG_CODE_PAGE.search(" ".join(table.names)):
        remedy = f"give `encoding=` (such as cp1251, gbk or shift_jis), or {HOW_TO_NAME}"
    return f"{lack} is among columns {table.listing()}; {remedy}"


def _fann_samples(table: Table, found: list[Column]) -> list[Column]:
    """Beside a Fann 35's speeds and nothing else that is known, each column is one sample's."""
    if [each.role for each in found] != ["rpm"]:
        return []
    if not TELLING_SPEEDS.issubset(table.texts(found[0].place)):
        return []
    later = [index for index in table.numeric if index > found[0].place]
    headings = {index: _heading(table, index) for index in later}
    return [
        Column(index, "dial", unit)
        for index, (name, unit) in headings.items()
        if not (unit or _is_logged(name) or _DECOYS.search(words(name)))
    ]


def declared_unit(settings: Sequence[str], role: str) -> str:
    """The unit in the nearest line above a table that is such as "Shear Stress Unit: dyn/cm²"."""
    for line in reversed(settings):
        match = re.fullmatch(r"(?i)(.+?)[ _](?:units?|einheit)\s*[:= ]\s*\[?([^\]]+)\]?", line)
        if match and _meaning(match[1], "") == (role, True):
            return match[2]
    return ""


def unit_elsewhere(table: Table, settings: Sequence[str], role: str) -> str:
    """A unit for this role that stands in a title or in a column of units, not in the header."""
    about = re.compile(rf"{_NAMES[role]}|\bunit|einheit")
    near = [row.text[:200] for row in table.above[-3:]]
    texts = [text for text in near if about.search(words(text))]
    texts += [text for text in settings if re.search(r"(?i)\bunit|einheit", text)]
    for index in sorted(set(range(len(table.names))).difference(table.numeric)):
        if about.search(words(table.names[index])):
            texts += sorted(set(table.texts(index)))[:10]
    units = (unit_within(text, SI_UNITS[role])[1] for text in texts)
    return next((unit for unit in units if fits(unit, SI_UNITS[role])), "")


def assign(table: Table, columns: str) -> list[Column]:
    """The columns as the user names them: "rate=2,stress=Tau", or "rate,stress" in file order."""
    if "=" in columns:
        pairs = [part.partition("=") for part in re.split(r",(?=[\w ]+=)", columns)]
        chosen = [(table.find(name, "columns"), _role(role)) for role, _, name in pairs]
        if len({index for index, _ in chosen}) < len(chosen):
            raise InputError("names one column twice; give each role its own", "columns")
    else:
        roles = [_role(role) for role in columns.split(",")]
        if len(roles) > len(table.numeric):
            return []
        repeats, remainder = divmod(len(table.numeric), len(roles))
        chosen = list(zip(table.numeric, roles * repeats, strict=False))
        first, later = chosen[: len(roles)], chosen[len(roles) :]
        if remainder or any(_is_other(table, index, role) for index, role in later if role != SKIP):
            chosen = first
    return [Column(at, role, _unit_as(table, at, role)) for at, role in chosen if role != SKIP]


def _unit_as(table: Table, index: int, role: str) -> str:
    if role in PIPE_UNITS:
        return name_and_unit(table, index, PIPE_UNITS[role])[1]
    return _heading(table, index)[1]


def _is_other(table: Table, index: int, role: str) -> bool:
    """Whether a column's own name says that it holds something else."""
    column = _recognised(table, index)
    return not column.role.endswith(role) if column else _is_logged(table.names[index])


def _role(word: str) -> str:
    word = word.strip().lower().replace(" ", "_")
    role = _ROLE_WORDS.get(word, word)
    if role not in (*ROLES, SKIP):
        remedy = f"{suggest(word, ROLES)} (as in rate,stress or rate=2,stress=3)"
        raise InputError(f"{word!r:.40} is not something a column holds; {remedy}", "columns")
    return role


def pair_up(table: Table, columns: Sequence[Column]) -> list[tuple[Column, Column]]:
    """The two columns of each curve in a table; none if no two make one."""
    if groups := _side_by_side(columns):
        return [pair for group in groups for pair in pair_up(table, group)]
    by_role = {role: [column for column in columns if column.role == role] for role in ROLES}
    for first, second in PAIRINGS:
        across, up = by_role[first], by_role[second]
        if not (across and up):
            continue
        if len(across) == len(up):
            return list(zip(across, up, strict=True))
        if len(across) == 1:
            return [(across[0], column) for column in up]
        labels = ", ".join(table.label(column.place) for column in across[:6])
        raise table.error(f"columns {labels} could each be the {first}; {HOW_TO_NAME}")
    return []


def _side_by_side(columns: Sequence[Column]) -> list[Sequence[Column]]:
    """Each of several rates with the columns that follow it; none if the layout is another."""
    starts = [at for at, column in enumerate(columns) if column.role == "rate"]
    groups = [columns[start:end] for start, end in pairwise([*starts, len(columns)])]
    is_that_layout = len(starts) > 1 and starts[0] == 0 and min(map(len, groups)) > 1
    return groups if is_that_layout else []


def upright(table: Table) -> Table:
    """A table typed in rows, as "rate, 1, 10" over "stress, 2, 5", turned into columns."""
    if 0 in table.numeric or len(table.numeric) < 2 or len(table) > 50:
        return table
    names, units = map(list, zip(*map(split_unit, table.texts(0)), strict=True))
    turned = table.turned(names, units)
    if recognise(turned):
        return turned
    if not TELLING_SPEEDS.issubset(table.texts(index)[0] for index in table.numeric):
        return table
    # Under "Mud, 600, 300, 200" each row is a test on a Fann 35.
    return table.turned(["rpm", *(f"{name} dial" for name in names[1:])], [""] * len(names))
