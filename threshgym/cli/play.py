"""`threshgym play`."""

import dataclasses
import secrets
from typing import Annotated

from threshgym.cli.options import Setting, count_option, with_setting

BOXES = 8


@with_setting
def play(
    setting: Setting,
    seed: Annotated[int | None, count_option(help="Fixes the boxes.  [default: at random]")] = None,
) -> None:
    """Play an episode by hand, on 8 boxes by default, and see each test's regret."""
    from threshgym.cli.episode import Episode

    if setting.n is None and setting.distributions is None and setting.by is None:
        setting = dataclasses.replace(setting, n=max(BOXES, setting.choose or 0))
    if seed is None:
        seed = secrets.randbelow(10_000)
    Episode(setting.game(), seed).play()
