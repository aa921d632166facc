"""Formulas as books print them and people type them, rewritten in Python's notation."""

import functools
import keyword
import re
import unicodedata
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fdflow.model.errors import InputError, suggest
from fdflow.model.expression import MAX_LENGTH, OPERATIONS, normal_name, plain_powers

EXAMPLE = '"flow_rate = pi*G*R^4/(8*mu)"'
MAX_STEPS = 50
RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh"}

_MARKS = str.maketrans({
    "[": "(", "]": ")", "{": "(", "}": ")", "÷": "/", "∕": "/", "∗": "*", "×": "*", "·": "*",
    "⋅": "*", "−": "-", "–": "-", "∆": "Δ", "∂": "d", "∞": "_inf", "′": "'", "’": "'", "≤": "<=",
    "≥": ">=", "≠": "!=", "∣": "|",
})  # fmt: skip
_SPELT_OUT = str.maketrans({
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "eps", "η": "eta", "θ": "theta",
    "κ": "kappa", "λ": "lambda", "μ": "mu", "ν": "nu", "ξ": "xi", "π": "pi", "ρ": "rho",
    "τ": "tau", "φ": "phi", "ω": "omega", "Ω": "Omega", "Δ": "Delta", "'": "prime", "/": "",
    "\N{COMBINING DOT ABOVE}": "dot", "\N{COMBINING MACRON}": "bar",
    "\N{COMBINING OVERLINE}": "bar", "_": "",
})  # fmt: skip
# Without their underscores these diameters would be the pressure drop.
_UNDERSCORE_COUNTS = ("d_p", "d_P")
_FUNCTIONS = {name: name for name in (*OPERATIONS, *RECIPROCALS) if name.isalnum()} | {
    "ln": "ln", "lg": "log10", "pow": "pow", "sgn": "sign", "where": "where", "arcsin": "asin",
    "arccos": "acos", "arctan": "atan", "arcsinh": "asinh", "arccosh": "acosh", "arctanh": "atanh",
    "minimum": "min", "maximum": "max", "fabs": "abs",
}  # fmt: skip
_CONNECTIVES = ("if", "else", "and", "or", "not")

_WORD = r"[^\W\d][\w\u0304\u0305\u0307]*(?:'\w*)?"
# Only the difference of the pressures at the two ends has a value, so it is one name.
_END = r"[pP𝒫]_?(?:[012L₀₁₂]|in|out)"
_DIFFERENCE = rf"{_END}\s*-\s*{_END}"
_TOKEN = re.compile(
    rf"""(?P<space>\s*)(?:
    (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
    |(?P<difference>(?<![^(]){_DIFFERENCE}(?=\s*(?:[-+)]|$)))
    |(?P<derivative>d(?:[pPuUvV]|[pP]_?f|[uvV]_?[xzθ]|[uv]_theta)\s*/\s*(?P<step>d[xyzrslL])(?!\w))
    |(?P<word>{_WORD})
    |(?P<sign>\*\*|[<>=!]=|\S))""",
    re.VERBOSE,
)
_NAME = rf"(?:{_DIFFERENCE}|{_WORD}(?:\s*/\s*d\w)?)"
_NEXT_STEP = re.compile(rf";|(?:[,\n]|\band\b)(?=\s*{_NAME}\s*:?=(?!=))")
_EQUALS = re.compile(r"==|:=|≈|(?<![<>!])=")
_OF_POSITION = re.compile(rf"^({_WORD}) *\((?:[ry]|t|[ry] *, *t|t *, *[ry])\)")


class Step(NamedTuple):
    """A name that the user defines, and its definition."""

    name: str
    text: str


class Equation(NamedTuple):
    """The two sides, the condition under which they are said to be equal, and any steps."""

    left: str
    right: str
    condition: str | None
    steps: tuple[Step, ...]


@functools.lru_cache(maxsize=4096)
def spelling(word: str) -> str:
    """One spelling for all the ways to type a symbol: τ₀, tau_0 and tau0 are all "tau0"."""
    if word in _UNDERSCORE_COUNTS:
        return word
    return "".join(unicodedata.normalize("NFKD", word).split()).translate(_SPELT_OUT)


def read_steps(text: str) -> list[Step]:
    """Definitions such as "t = H; N = 30*omega/pi"."""
    return [_step(statement) for statement in _statements(text)]


def read_equation(text: str, result: str | None) -> Equation:
    """Split "x = eps/D; f = ... for Re > 4000", or "f = ... where x = eps/D", into its parts."""
    main, *after = re.split(rf"\bwhere\s+(?={_NAME}\s*=)", text, maxsplit=1)
    *before, last = _statements(main) or [""]
    if result is not None:
        last = f"{result} = {last}"
    left, *right = _EQUALS.split(last.rstrip(", \n"), maxsplit=1)
    if not right or not right[0].strip() or not left.strip():
        raise InputError(
            f"must be one result, '=' and its formula, such as {EXAMPLE};"
            " in Python, `result=` may name the result"
        )
    marks = "for|when"
    if len(re.findall(r"\bif\b", right[0])) == 1 and not re.search(r"\belse\b", right[0]):
        marks += "|if"
    value, *condition = re.split(rf"\b(?:{marks})\b", right[0], maxsplit=1)
    if re.search(r"(?<![<>!=])=(?!=)|≈", value):
        remedy = "put ';' after each step, and write == in a condition"
        raise InputError(f"must be one result, '=' and its formula; {remedy}")
    left = _OF_POSITION.sub(r"\1", re.sub(r"\bv(?= *\([ry] *[,)])", "u", left.strip()))
    steps = [*map(_step, before), *read_steps("".join(after))]
    return Equation(left, value.strip(", \n"), condition[0] if condition else None, tuple(steps))


def _statements(text: str) -> list[str]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"is over {MAX_LENGTH} characters long; shorten it")
    statements = [each.strip() for each in _NEXT_STEP.split(_tidy(text)) if each.strip()]
    if len(statements) > MAX_STEPS:
        raise InputError(f"has over {MAX_STEPS} steps; use fewer, or a Python function")
    return statements


def _step(statement: str) -> Step:
    name, *text = (part.strip() for part in _EQUALS.split(statement, maxsplit=1))
    if not text or not text[0] or not re.fullmatch(_NAME, name):
        raise InputError(f"{statement!r:.60} is not a step; write one name, '=' and its value")
    return Step(name, text[0])


def _tidy(text: str) -> str:
    """Printed signs, fractions, subscripts, mean-value brackets and library prefixes."""
    text = re.sub("[¼-¾⅐-⅞]", lambda m: f"({normal_name(m[0]).replace('⁄', '/')})", text)
    text = plain_powers(text)
    text = re.sub(r"_\{(\w+)\}", r"_\1", re.sub(r"\(\s+", "(", text))
    text = re.sub(r"[<⟨]([uvV])(?:_?[xz])?[>⟩]", r"\1_avg", text)
    return re.sub(r"(?<!\w)(np|numpy|math)\.", "", text).translate(_MARKS)


@dataclass
class _Token:
    """`kind` is "number", "name", "function", or "sign" for all else. `spaced`: after a space."""

    kind: str
    text: str
    spaced: bool = False

    @property
    def ends_operand(self) -> bool:
        return self.kind in ("number", "name") or self.text == ")"

    @property
    def starts_operand(self) -> bool:
        return self.kind in ("name", "function") or self.text == "("


def python_notation(text: str, defined: Container[str] = ()) -> tuple[str, dict[str, str]]:
    """The text as a Python expression, and each identifier in it with the word that was typed.

    `defined` has the spellings of the user's own names, which are never read as anything else.
    """
    tokens = list(_tokens(_tidy(text), defined))
    tokens = _with_products(_with_brackets(_without_bars(tokens)))
    identifiers: dict[str, str] = {}
    for token in tokens:
        if token.kind == "name":
            token.text = identifiers.setdefault(token.text, f"x{len(identifiers)}")
    source = " ".join("**" if token.text == "^" else token.text for token in tokens)
    return source, {identifier: word for word, identifier in identifiers.items()}


def _tokens(text: str, defined: Container[str]) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        spaced, typed, rest = bool(match["space"]), match[0].strip(), text[match.end() :]
        if match["number"]:
            yield _Token("number", typed, spaced)
        elif match["difference"]:
            yield from _difference(typed, defined)
        elif match["derivative"] and match["step"] in defined:
            yield _Token("name", typed.partition("/")[0].strip(), spaced)
            yield from (_Token("sign", "/"), _Token("name", match["step"]))
        elif match["derivative"]:
            yield _Token("name", "".join(typed.split()), spaced)
        elif match["word"]:
            yield _word(typed, rest, spaced, defined)
        elif typed == "√":
            yield _Token("function", typed, spaced)
        elif typed in "#'\"":
            raise InputError(f"holds a {typed!r}, which is not arithmetic; remove it")
        else:
            yield _Token("sign", "^" if typed == "**" else typed, spaced)


def _difference(typed: str, defined: Container[str]) -> list[_Token]:
    first, second = (end.strip() for end in typed.split("-"))
    if spelling(first) in defined or spelling(second) in defined:
        return [_Token("name", first), _Token("sign", "-"), _Token("name", second)]
    return [_Token("name", f"{first}-{second}")]


def _word(word: str, rest: str, spaced: bool, defined: Container[str]) -> _Token:
    """A word is a connective, a function, Euler's number in e^x, or a name."""
    spelt = spelling(word)
    if word in _CONNECTIVES:
        return _Token("sign", word, spaced)
    if spelt.lower() in _FUNCTIONS and (spelt not in defined or rest.startswith("(")):
        return _Token("function", _FUNCTIONS[spelt.lower()], spaced)
    if spelt == "e" and spelt not in defined and rest.lstrip().startswith(("^", "**")):
        return _Token("number", "exp(1)", spaced)
    if rest.startswith("(") and spelt != "pi":
        if word.startswith("_") or keyword.iskeyword(word) and word != "lambda":
            raise InputError(f"holds '{word:.40}', which is not arithmetic; remove it")
        guess = suggest(word, _FUNCTIONS) if len(word) > 2 else ""
        remedy = guess if guess.endswith("?") else "write a product with *"
        raise InputError(f"no function '{word:.40}'; {remedy}")
    return _Token("name", word, spaced)


def _without_bars(tokens: list[_Token]) -> list[_Token]:
    """|x| as abs(x). A bar closes if one is open in this bracket and an operand has just ended."""
    plain: list[_Token] = []
    opened = [""]
    for token in tokens:
        if token.text == "|" and opened[-1] == "|" and plain[-1].ends_operand:
            opened.pop()
            plain.append(_Token("sign", ")"))
        elif token.text == "|":
            opened.append("|")
            plain += [_Token("function", "abs", token.spaced), _Token("sign", "(")]
        else:
            plain.append(token)
            if token.text == "(":
                opened.append("(")
            elif token.text == ")" and opened[-1] == "(":
                opened.pop()
    if "|" in opened:
        raise InputError("has a bar | with no partner; write a magnitude as |x| or abs(x)")
    return plain


def _with_brackets(tokens: list[_Token]) -> list[_Token]:
    """√f as sqrt(f), and sin θ as sin(θ) where nothing after it could belong to the argument."""
    plain: list[_Token] = []
    for index, token in enumerate(tokens):
        before = tokens[index - 1] if index else _Token("sign", "")
        after = tokens[index + 1] if index + 1 < len(tokens) else _Token("sign", ")")
        if token.kind == "function" and after.text != "(" and after.kind not in ("name", "number"):
            raise InputError(f"'{token.text}' is a function; write it as {token.text}(x)")
        if before.kind != "function" or token.text == "(":
            plain.append(_Token("function", "sqrt", token.spaced) if token.text == "√" else token)
            continue
        if after.starts_operand or (after.text in ("/", "^") and before.text != "√"):
            raise InputError(
                f"it is not clear where the argument of {before.text} ends; bracket it"
            )
        plain += [_Token("sign", "("), token, _Token("sign", ")")]
    return plain


def _with_products(tokens: list[_Token]) -> list[_Token]:
    """8 μ L as 8*μ*L. Books differ on a/2b and on x^2n, so those are refused."""
    plain: list[_Token] = []
    divides = [False]  # For each open bracket: whether the last operator in it was a division.
    for token in tokens:
        if plain and plain[-1].ends_operand and token.starts_operand:
            in_power = len(plain) > 1 and plain[-2].text == "^" and not token.spaced
            if divides[-1] or in_power:
                sign = "/" if divides[-1] else "^"
                raise InputError(
                    f"a product with no * after {sign} can be read in two ways;"
                    f" write a{sign}(b*c) or a{sign}b*c"
                )
            plain.append(_Token("sign", "*"))
        if token.text == "(":
            divides.append(False)
        elif token.text == ")":
            divides = divides[:-1] or [False]
        elif token.kind == "sign" and token.text != "^" and plain and plain[-1].ends_operand:
            divides[-1] = token.text == "/"
        plain.append(token)
    return plain
