"""Keys and results in the words of a book, for titles and axes."""

from fdflow.model.columns import over_time
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.report.plots.figures import literal
from fdflow.report.solution import describe
from fdflow.report.terminal import with_unit

_LAW_NAMES = {
    "power_law": "power-law",
    "custom": "custom",
    "table": "table",
    "ptt": "PTT",
    "fene_p": "FENE-P",
}
_PROPER_NAMES = {
    "reynolds": "Reynolds number",
    "darcy_friction_factor": "Darcy friction factor",
    "fanning_friction_factor": "Fanning friction factor",
    "papanastasiou_time": "Papanastasiou time",
    "max_velocity": "peak velocity",
    "max_velocity_position": "position of the peak",
    "wall_first_normal_stress": "N₁ at the wall",
    "plug_from": "start of the plug",
    "plug_to": "end of the plug",
}


def law_name(model: str) -> str:
    """A law as a book names it, such as Herschel-Bulkley."""
    return _LAW_NAMES.get(model, model.replace("_", "-").title())


def title(problem: Problem | Network) -> str:
    """Such as "Herschel-Bulkley fluid, pipe"."""
    laws = {fluid.model: law_name(fluid.model) for fluid in problem._fluids.values()}
    return " ".join(laws.get(word, word) for word in describe(problem).split(" "))


def in_words(name: str) -> str:
    """A dotted name as an engineer would say it."""
    whole, which = over_time(name)
    if whole != name and "parameters." not in name:
        forms = {"max": "highest {}", "min": "lowest {}"}
        return forms.get(str(which), f"{{}} at times[{which}]").format(in_words(whole))
    table, _, rest = name.partition(".")
    part, _, key = (rest or table).rpartition(".")
    if part == "parameters":
        return key[:60]
    words = _PROPER_NAMES.get(key, key.replace("_", " "))
    if not part:
        return words
    if table in ("links", "nodes"):
        return f"{words}, {part:.40}"
    if table in ("layer", "layers", "pipe", "pump", "node"):
        return f"{words}, {table.removesuffix('s')} {part.removesuffix('.fluid'):.40}"
    # Such as "slip length", or "initial flow rate".
    return f"{part.removesuffix('.given').replace('_', ' ').replace('.', ' '):.40} {words}"


def axis_label(name: str, si_unit: str) -> str:
    return label_of(in_words(name), si_unit)


def label_of(words: str, si_unit: str) -> str:
    unit = si_unit.replace("^2", "²").replace("^3", "³").replace("^n", "ⁿ").replace("*", " ")
    return literal(with_unit(words, unit))
