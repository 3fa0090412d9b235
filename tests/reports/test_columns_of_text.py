"""The one aligner behind every plain-text table."""

from threshgym.support.columns import columns


def test_the_first_columns_are_aligned_as_asked_and_the_rest_go_right():
    rows = [["name", "kind", "n"], ["a", "longer", "100"]]
    assert columns(rows) == "name    kind    n\na     longer  100"
    assert columns(rows, "><<") == "name  kind    n\n   a  longer  100"


def test_an_empty_column_is_dropped_on_request_and_the_others_keep_their_sides():
    rows = [["name", "unused", "kind"], ["a", "", "b"]]
    assert columns(rows, "<><") == "name  unused  kind\na             b"
    assert columns(rows, "<><", drop_empty=True) == "name  kind\na     b"


def test_a_control_character_is_escaped_before_it_is_measured():
    assert columns([["a\nb", "1"], ["c", "2"]]) == "a\\nb  1\nc     2"
