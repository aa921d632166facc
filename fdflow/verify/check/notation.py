"""Formulas as books print them and people type them, rewritten in the parser's plain notation."""

import re

from fdflow.model.expression import normal_name, plain_powers

_MARKS = str.maketrans(
    {"[": "(", "]": ")", "{": "(", "}": ")", "÷": "/", "∕": "/", "∗": "*", "∆": "Δ", "∞": "_inf"}
)
_GREEK = {
    "μ": "mu", "η": "eta", "ν": "nu", "ρ": "rho", "τ": "tau", "κ": "kappa", "λ": "lambda",
    "θ": "theta", "ε": "eps", "ω": "omega", "Ω": "omega", "Δ": "d", "δ": "delta", "γ": "gamma",
    "α": "alpha", "π": "pi", "\N{COMBINING DOT ABOVE}": "",
}  # fmt: skip
# Each listed name, and what else it is called. Underscores do not count. A name that books use
# for several things, such as h (a gap, or half of one) or a bare v, is left out.
_ALSO = {
    "pi": "Pi PI", "log": "Ln LN", "log10": "lg Log10 LOG10", "sqrt": "Sqrt SQRT", "exp": "Exp EXP",
    "dp": "dP deltap deltaP Deltap DeltaP", "head_loss": "hf hL", "mass_flow_rate": "mdot",
    "u": "ux uz utheta vx vz vtheta", "u_max": "Umax vmax Vmax",
    "V": "umean uavg vmean vavg Umean Uavg Vmean Vavg", "stress": "shearstress",
    "shear_rate": "gamma gammadot", "wall_shear_rate": "gammaw gammadotw",
    "mu": "eta", "mu_0": "eta0", "mu_inf": "etainf", "mu_p": "etap muB", "K": "k", "lambda": "lam",
    "Ri": "ri r1 R1", "Ro": "ro r2 R2", "Di": "di d1 D1", "Do": "do d2 D2", "rp": "Rp", "W": "w",
    "eps": "epsilon", "omega": "Omega", "omega_i": "omega1 Omega1 Omegai",
    "omega_o": "omega2 Omega2 Omegao", "T": "M", "rho_s": "rhop",
}  # fmt: skip
_LISTED_AS = {other: name for name, others in _ALSO.items() for other in others.split()}


def plain_notation(text: str) -> str:
    """Rewrite raised and lowered digits, fractions, brackets, dp/dz and library prefixes."""

    def flat(match: re.Match[str]) -> str:
        return normal_name(match[0]).replace("⁄", "/")

    text = re.sub("[¼-¾⅐-⅞]", lambda match: f"({flat(match)})", plain_powers(text))
    text = re.sub("[₀-₉]", flat, re.sub(r"_\{(\w+)\}", r"_\1", text))
    text = re.sub(r"(?<!\w)(np|numpy|math)\.", "", text)
    text = re.sub(r"(?<!\w)(d[pP] */? *d|∂[pP] */ *∂)[xz]\b", " pressure_gradient ", text)
    return text.translate(_MARKS).strip().rstrip(";")


def listed_spelling(word: str, listed: tuple[str, ...]) -> str:
    """The name that a word stands for, if it is one in Greek letters or by another usual name."""
    letters = normal_name(word)
    bare = "".join(_GREEK.get(letter, letter) for letter in letters).replace("_", "")
    alike = (name for name in (*listed, "pi") if name.replace("_", "") == bare)
    return next(alike, _LISTED_AS.get(bare, word))
