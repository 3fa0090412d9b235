"""The other ways in which people spell a name, and where they put a file by mistake."""

import os
import re
import shlex

from threshgym.game.variants import SINGLE, VARIANTS
from threshgym.support.errors import InputError, shorten, suggest


def is_file_name(text: str) -> bool:
    """Whether a word names a file that exists, or ends as the name of one does."""
    if text.startswith("-"):
        return False
    # Unlike `Path.is_file`, this does not raise on a name that is too long.
    exists = os.path.isfile(text)  # noqa: PTH113
    return exists or re.search(r"\.[A-Za-z][A-Za-z\d]{1,6}$", text) is not None


def variant_named(text: str) -> str:
    """The name of the variant that `--env` gives by its name, its title or its env's id."""
    wanted = text.strip().lower().rpartition("/")[2]
    for variant in VARIANTS.values():
        spellings = (variant.name, variant.title, variant.env_name, variant.env_id.split("/")[1])
        if wanted in map(str.lower, spellings):
            return variant.name
    raise InputError(
        f"--env must be one of {', '.join(VARIANTS)}, or the id of one of their envs, such as "
        f"{SINGLE.env_id}, not {shorten(text)}.{suggest(wanted, VARIANTS)}"
    )


def spec_of(text: str) -> str:
    """The spec string of `--distribution`, with its name in lower case."""
    is_bare_name = re.fullmatch(r"\w+", text)
    if not is_bare_name and is_file_name(text):
        raise InputError(
            f"--distribution takes a name such as 'pareto(b=2)', and {shorten(text)} looks like a "
            f"file. To read a file's values, give --data {shlex.quote(text)}"
        )
    # The parameters keep their case, since scipy's hypergeom has both n and N.
    name, bracket, parameters = text.partition("(")
    return name.lower() + bracket + parameters


def refuse_stray(word: str, takes_agent: bool) -> None:
    """No command takes a bare argument. Say which option a file belongs to."""
    refusal = f"Got the extra argument {shorten(word)}."
    if not is_file_name(word):
        raise InputError(f"{refusal} Put an option before it: --help lists them.")
    if takes_agent and word.lower().endswith((".npz", ".zip")):
        raise InputError(f"{refusal} To load an agent, give --agent {shlex.quote(word)}")
    raise InputError(f"{refusal} To read a file's values, give --data {shlex.quote(word)}")
