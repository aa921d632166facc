"""The roughness of a wall by the name of its material, from the tables of `fluids`."""

import re

from fdflow.model.errors import InputError, suggest

# Moody's figure for commercial steel is 0.00015 ft. `fluids` lists drawn steel alone.
_MOODY = {"commercial steel": 0.00015 * 0.3048, "wrought iron": 0.00015 * 0.3048, "smooth": 0.0}
# The plain names that `fluids.material_roughness` takes; it has no public list of them.
_CLEAN = (
    "Brass", "Lead", "Glass", "Asphalted cast iron", "Galvanized iron", "Cast iron", "Wood stave",
    "Rough wood stave", "Concrete", "Rough concrete", "Riveted steel", "Rough riveted steel",
)  # fmt: skip
_SYNONYMS = {"drawn tubing": "Brass", "drawn steel": "Steel", "galvanised iron": "Galvanized iron"}


def material_roughness(material: str, key: str) -> float:
    """In m. Letter case and punctuation aside, the name must be exact: near ones differ widely."""
    from fluids import friction

    # Farshad's materials are left out, since their roughness depends on the diameter.
    listed = {name: name for name in (*_CLEAN, *friction.HHR_roughness)} | _SYNONYMS
    known = {name: friction.material_roughness(entry) for name, entry in listed.items()} | _MOODY
    wanted = _words(material)
    for name, roughness in known.items():
        if _words(name) == wanted:
            return float(roughness)
    similar = sorted((name for name in known if set(wanted) <= set(_words(name))), key=len)
    if wanted and similar:
        remedy = "choose from " + "; ".join(f"'{n}' ({known[n] * 1e3:.3g} mm)" for n in similar[:4])
    elif not (remedy := suggest(material, known)).endswith("?"):
        remedy = "try 'commercial steel', 'cast iron', 'concrete' or 'drawn tubing'"
    message = f'{material!r:.60} is neither a length, such as "0.05 mm", nor a listed material'
    raise InputError(f"{message}; {remedy}", key)


def _words(name: str) -> list[str]:
    return re.findall(r"\w+", name.lower())
