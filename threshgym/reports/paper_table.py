"""The paper's claims as one table, and as a JSON document."""

import collections
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from threshgym.paper.claims import HOLDS, MISMATCH, SLIP, Claim
from threshgym.reports.tables import DOCUMENT_VERSION
from threshgym.support.columns import columns

Claims = Mapping[str, Sequence[Claim]]


def verdicts(families: Claims) -> collections.Counter[str]:
    """How many claims have each verdict."""
    return collections.Counter(claim.verdict for claims in families.values() for claim in claims)


def claims_text(families: Claims) -> str:
    rows = [["claim", "paper", "computed", "verdict"]]
    notes: dict[str, int] = {}
    for family, claims in families.items():
        rows += [[""] * 4, [family, "", "", ""]]
        for claim in claims:
            verdict: str = claim.verdict
            if claim.note:
                # Claims with the same note share its number.
                number = notes.setdefault(claim.note, len(notes) + 1)
                verdict += f" [{number}]"
            rows.append([f"  {claim.statement}", claim.paper, claim.shown, verdict])
    footnotes = "\n".join(
        textwrap.fill(f"[{number}] {note}", 100, subsequent_indent="    ")
        for note, number in notes.items()
    )
    counts = verdicts(families)
    total = (
        f"Claims that hold: {counts[HOLDS]}. Slips in print: {counts[SLIP]}. "
        f"Mismatches: {counts[MISMATCH]}."
    )
    blocks = [columns(rows, "<>><"), footnotes, total]
    return "\n\n".join(block for block in blocks if block)


def claims_document(families: Claims) -> dict[str, Any]:
    return {
        "version": DOCUMENT_VERSION,
        "ok": not verdicts(families)[MISMATCH],
        "claims": [
            {"family": family, **vars(claim)}
            for family, claims in families.items()
            for claim in claims
        ],
    }
