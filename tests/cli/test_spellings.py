"""Help that is whole, names as people type them, and files in the wrong place."""

import inspect
from pathlib import Path

import pytest

from threshgym.cli import app
from threshgym.cli.spellings import variant_named
from threshgym.game.variants import VARIANTS


def test_no_description_in_the_help_is_cut_short(run):
    listing = " ".join(run("--help").out.split())
    for command in app.registered_commands:
        description = " ".join(inspect.getdoc(command.callback).split())
        assert description in listing
        own = run(f"{command.callback.__name__} --help").out
        assert description in " ".join(own.split())
        assert "..." not in own


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_a_variant_goes_by_its_name_or_its_id(variant):
    short_id = variant.env_id.removeprefix("threshgym/")
    spellings = [variant.name, variant.title, variant.env_name, variant.env_id, short_id]
    for spelling in [*spellings, f"threshgym:{variant.env_id}"]:
        for typed in (spelling, spelling.upper(), spelling.lower()):
            assert variant_named(typed) == variant.name


def test_names_work_in_any_letter_case(run):
    plain = run("bench -n 4 --distribution four_point --action discrete --policy gambler --json")
    loud = run(
        "BENCH -n 4 --env threshgym/SingleTest-v0 --distribution Four_Point --action Discrete "
        "--observation VALUE --policy Gambler --json"
    )
    assert loud.json == plain.json


def test_a_distributions_parameters_keep_their_case(run):
    result = run("solve -n 2 --distribution HyperGeom(M=10,n=5,N=4) --json").json
    assert result["mean"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("line", "pointer"),
    [
        ("solve bids.csv", "give --data bids.csv"),
        ("play -n 3 bids", "give --data bids"),
        ("train missing.xlsx", "give --data missing.xlsx"),
        ("solve --distribution bids.csv", "give --data bids.csv"),
        ("solve --distribution ../data/Bids.XLSX", "give --data ../data/Bids.XLSX"),
        ("bids.csv", "threshgym solve --data bids.csv"),
        ("bench agent.npz", "give --agent agent.npz"),
        ("solve 10", "extra argument '10'"),
        ("suite 2", "extra argument"),
        ("solve --env MultiTest-v7", "--env must be one of"),
    ],
)
def test_a_word_in_the_wrong_place_gets_a_pointer(run, line, pointer):
    for name in ("bids.csv", "bids"):
        Path(name).write_text("1\n2\n")
    code, out, err = run(line)
    assert (code, out) == (2, "")
    assert pointer in err


def test_each_list_of_tasks_points_to_the_other_suite(run):
    assert "--suite 2" in run("suite --list").err
    assert "--suite 1" in run("suite --list --suite 2").err
