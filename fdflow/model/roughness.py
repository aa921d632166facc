"""The roughness of a wall: a length, a share of the diameter, or the name of a material."""

import re
from typing import Self

from fdflow.model.editing import Editable
from fdflow.model.errors import InputError
from fdflow.model.keys import NON_NEGATIVE, Scalar, Table, alias, key
from fdflow.model.spelling import intended

# Moody's figure for commercial steel is 0.00015 ft. `fluids` lists drawn steel alone.
_MOODY = {"commercial steel": 0.00015 * 0.3048, "wrought iron": 0.00015 * 0.3048, "smooth": 0.0}
# The plain names that `fluids.material_roughness` takes; it has no public list of them.
_CLEAN = (
    "Brass", "Lead", "Glass", "Asphalted cast iron", "Galvanized iron", "Cast iron", "Wood stave",
    "Rough wood stave", "Concrete", "Rough concrete", "Riveted steel", "Rough riveted steel",
)  # fmt: skip
# Moody's drawn tubing covers every smooth, drawn or extruded wall.
_DRAWN = (
    "drawn tubing",
    "copper",
    "drawn copper",
    "PVC",
    "uPVC",
    "plastic",
    "polyethylene",
    "HDPE",
)
_SYNONYMS = {
    **dict.fromkeys(_DRAWN, "Brass"),
    **dict.fromkeys(("galvanised iron", "galvanised steel", "galvanized steel"), "Galvanized iron"),
    "drawn steel": "Steel",
    "ductile iron": "Cast iron",
}


class ListedRoughness(float):
    """A roughness from a table, with a `note` on what else the table allows."""

    note: str

    def __new__(cls, roughness: float, note: str = "") -> Self:
        listed = super().__new__(cls, roughness)
        listed.note = note
        return listed


class Rough(Editable):
    """A passage whose wall has a roughness, which counts only in turbulent flow."""

    roughness: Scalar = key("m", NON_NEGATIVE, default=0.0)
    relative_roughness: Scalar = alias("roughness", "", NON_NEGATIVE, times="hydraulic_diameter")

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name == "roughness" and isinstance(value, str) and value.strip()[:1].isalpha():
            return material_roughness(value)
        if name == "roughness" and isinstance(value, ListedRoughness):
            return value
        return super()._checked(name, value, given)

    @property
    def _notes(self) -> tuple[str, ...]:
        """What a result that depends on the roughness should say of it."""
        return (self.roughness.note,) if isinstance(self.roughness, ListedRoughness) else ()


def material_roughness(material: str) -> float:
    """In m. Letter case and punctuation aside, the name must be exact: near ones differ widely."""
    from fluids import friction

    # Farshad's materials are left out, since their roughness depends on the diameter.
    listed = {name: name for name in (*_CLEAN, *friction.HHR_roughness)} | _SYNONYMS
    known = {name: friction.material_roughness(entry) for name, entry in listed.items()} | _MOODY
    name = next((name for name in known if _words(name) == _words(material)), None)
    if name is None:
        message = f'{material!r:.60} is neither a length, such as "0.05 mm", nor a listed material'
        raise InputError(f"{message}; {_remedy(material, known)}", "roughness")
    roughness = float(known[name])
    low, high, _ = friction.HHR_roughness.get(name, (None, None, None))
    if rougher := known.get(f"Rough {name.lower()}"):
        low, high = roughness, rougher
    if low and high and low < high:
        caveat = f"the tables give a range, from {low * 1e3:.3g} to {high * 1e3:.3g} mm"
    elif name == "ductile iron":
        caveat = "that is Moody's cast iron, and a lined pipe is smoother"
    else:
        return roughness
    taken = f"the roughness of '{name}' was taken as {roughness * 1e3:.3g} mm"
    return ListedRoughness(roughness, f"{taken}; {caveat}: give a length to choose")


def _remedy(material: str, known: dict[str, float]) -> str:
    wanted = set(_words(material))
    similar = [name for name in known if wanted <= set(_words(name))]
    similar.sort(key=lambda name: (name not in _MOODY, len(name)))
    if wanted and similar:
        return "choose from " + "; ".join(f"'{n}' ({known[n] * 1e3:.3g} mm)" for n in similar[:4])
    if meant := intended(material, known):
        return f"did you mean '{meant}'?"
    return "try 'commercial steel', 'cast iron', 'concrete', 'copper' or 'PVC'"


def _words(name: str) -> list[str]:
    return re.findall(r"\w+", name.lower())
