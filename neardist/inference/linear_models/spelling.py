"""The text of a formula, before formulaic parses it.

Formulaic reads what stands inside a function as Python, and writes it out again. That would drop
the parentheses of ``(x - 1)^2``, refuse a column named ``class``, and respell a micro sign. So
``^`` becomes ``**`` first, and each awkward name a plain one that encodes it.
"""

import keyword
import re
from collections import Counter
from collections.abc import Collection
from itertools import pairwise

from neardist.errors import InputError

_WORD = re.compile(r"""`(?P<quoted>[^`]+)`|"[^"]*"|'[^']*'|%in%|(?P<bare>[^\W\d][\w.]*)""")
_ENCODED = re.compile(r"_encoded_((?:[0-9a-f]{2})+)_")


def encoded(text: str) -> str:
    def word(match: re.Match[str]) -> str:
        if (name := match["quoted"] or match["bare"]) is None:
            return match[0]
        parts = name.split(".")
        if name.isascii() and all(p.isidentifier() and not keyword.iskeyword(p) for p in parts):
            return name
        return f"_encoded_{name.encode(errors='surrogatepass').hex()}_"

    return _WORD.sub(word, text).replace("^", "**")


def decoded(text: str) -> str:
    return _ENCODED.sub(lambda match: bytes.fromhex(match[1]).decode(errors="surrogatepass"), text)


def refuse_slips(text: str) -> None:
    """Arithmetic outside I() is algebra on terms, where ``(a - b)`` and ``x * x`` mean a and x."""
    from formulaic.parser.algos.tokenize import tokenize

    tokens, on_left = [token.token for token in tokenize(text)], True
    if "." in tokens:
        raise InputError("A formula takes no dot for the other columns: name each of them.")
    for (before, token), after in zip(pairwise(tokens), [*tokens[2:], ""], strict=False):
        on_left &= "~" not in (before[:1], token[:1])
        if on_left and token[:1] in "+-*/:%" and token != "+":
            raise InputError(
                "The left side must be responses joined by +. Write a difference as I(a - b), and "
                "a name with symbols in backticks."
            )
        if (token == "**" and before != ")") or (token in ("*", ":") and before == after):
            name = decoded(before)
            raise InputError(
                f"In a formula, {name} {token} {decoded(after)} would be just {name}. Write a "
                f"power as I({name} ** 2)."
            )


def refuse_idle(text: str, used: Collection[str]) -> None:
    """A name that is only subtracted removes nothing, and so is most likely misspelt."""
    from formulaic.parser.algos.tokenize import tokenize

    names = Counter(token.token for token in tokenize(text) if token.kind is token.Kind.NAME)
    if idle := [name for name, count in names.items() if count == 1 and name not in used]:
        raise InputError(
            f"The formula subtracts {decoded(idle[0])}, which is in none of its terms."
        )
