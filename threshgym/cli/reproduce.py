"""`threshgym reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from threshgym.cli.options import AsJson, print_json, tell
from threshgym.support.files import check_writable


def reproduce(
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Draw the figures into this folder.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the results of the paper behind the game, and exit with 1 if any differs."""
    from threshgym import paper
    from threshgym.reports import paper_figures, paper_table

    if out:
        for name in paper_figures.FIGURES:
            check_writable(out / name)
    families = paper.reproduce()
    document = paper_table.claims_document(families)
    if as_json:
        print_json(document)
    else:
        print(paper_table.claims_text(families))
    if out:
        paper_figures.write_figures(out)
        tell(f"Wrote {len(paper_figures.FIGURES)} figures to {out}.")
    if not document["ok"]:
        raise Exit(1)
