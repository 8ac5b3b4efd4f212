"""Near-exact distributions (Coelho 2004; Marques and Coelho 2015)."""

from typing import TYPE_CHECKING

from neardist._records import former_names

if not TYPE_CHECKING:
    __getattr__ = former_names(__name__)
