"""An opt-out is never lost, whether it is marked in the folder or comes in a newer export."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import bankucb
from bankucb.cli import evaluate
from bankucb.warnings import FolderWarning, LimitWarning, RepeatsWarning

pytestmark = pytest.mark.filterwarnings("ignore::bankucb.warnings.OverlapWarning")
ORDERS = "outcomes=orders.csv"


def mark(number, count):
    """Mark opt-outs in a people file, as the guide says, and return their ids."""
    people = pd.read_csv(path := f"spring/people{number}.csv", dtype=str)
    rows = people.index[people["consent"] == "yes"][:count]
    people.loc[rows, "consent"] = "no"
    people.to_csv(path, index=False)
    return set(people.loc[rows, "customer"])


def ids(number):
    return set(pd.read_csv(f"spring/people{number}.csv", dtype=str)["customer"])


def may_get_offer(wave):
    return set(wave.loc[wave["probability_offer"] > 0, "customer"])


def consenting(people):
    return set(people.loc[people["consent"] == "yes", "customer"])


def test_planning_again_is_refused_or_keeps_the_opt_outs(spring, capsys):
    spring.plan()
    spring.plan("lift=0.25")
    gone, before = mark(1, 100), spring.files()
    with pytest.raises(SystemExit):
        spring.plan("lift=0.1")
    assert "people1.csv, with edits or opt-outs" in capsys.readouterr().err
    assert spring.files() == before

    spring.plan("lift=0.1", "seed=5", "overwrite=true")
    assert "keeps 100 opt-outs" in capsys.readouterr().err
    with pytest.raises(SystemExit):  # they are still in no list
        spring.plan("lift=0.2")
    planned = pd.concat(pd.read_csv(f"spring/people{n}.csv", dtype=str) for n in (1, 2, 3))
    assert consenting(planned) == consenting(spring.people) - gone


def test_so_it_is_in_a_folder_of_an_earlier_release(project, spring):
    def plan():
        keys = {"id": "customer", "eligible": {"offer": "consent"}, "output_dir": "spring"}
        bankucb.plan("list.csv", ["no", "offer"], 2, rate=0.3, lift=0.25, **keys)

    fixture = project / "tests/fixtures/campaign_v1_planned"
    shutil.copytree(fixture, ".", dirs_exist_ok=True)
    mark(2, 1)
    with pytest.raises(bankucb.InputError, match="edits or opt-outs"):
        plan()
    shutil.copytree(fixture, ".", dirs_exist_ok=True)
    plan()
    assert "budget: null" in Path("spring/campaign.yaml").read_text()


def test_a_file_of_that_release_that_was_cut_off_is_refused_too(project, spring):
    shutil.copytree(project / "tests/fixtures/campaign_v1_planned", ".", dirs_exist_ok=True)
    whole = (path := Path("spring/campaign.yaml")).read_text()
    path.write_text(whole[: whole.index("# Limits")])
    assert "campaign.yaml seems to be cut off" in spring.refusal()
    path.write_text(whole)
    assert "Warning" not in spring.run()


def test_without_ids_overwriting_says_what_is_lost(spring):
    keys = {"rate": 0.3, "lift": 0.2, "eligible": {"offer": "consent"}, "output_dir": "spring"}
    bankucb.plan(spring.people, ["no", "offer"], 2, **keys)
    mark(1, 5)
    with pytest.warns(FolderWarning, match=r"people1\.csv.*Any edit"):
        bankucb.plan(spring.people, ["no", "offer"], 2, overwrite=True, **keys)


def test_a_moved_folder_says_that_it_cannot_see_the_list_until_it_is_given_one(begun, monkeypatch):
    Path("elsewhere").mkdir()
    for name in ("spring", "orders.csv"):
        shutil.move(name, "elsewhere")
    monkeypatch.chdir("elsewhere")
    begun.run(ORDERS)
    assert begun.warned(LimitWarning, "customers.xlsx", "cannot be found")
    Path("spring/wave2.csv").unlink()
    begun.run(ORDERS, "batch=../customers.xlsx", "accept=[unsent_wave]")
    assert not begun.warned(LimitWarning)
    begun.order(2)
    begun.run(ORDERS)
    assert not begun.warned(LimitWarning)


@pytest.mark.parametrize(
    "saved",
    [
        lambda export: export.to_csv("export", index=False),
        lambda export: export[["consent", "customer"]].to_csv("export", index=False),
        lambda export: export.assign(consent=export["consent"] == "yes").to_parquet("export"),
        lambda export: export.assign(consent=(export["consent"] == "yes") * 1).to_parquet("export"),
    ],
    ids=["csv", "consent alone", "true and false", "1 and 0"],
)
def test_a_newer_full_export_brings_consent_up_to_date_for_every_later_wave(begun, saved):
    marked, planned = mark(2, 30), ids(2)
    export = begun.people.copy()
    export.loc[export["consent"] == "no", "consent"] = "yes"  # which does not undo the no
    export.loc[::4, "consent"] = "no"
    newcomer = pd.DataFrame({"customer": ["new"], "age": [30], "consent": ["yes"]})
    saved(pd.concat([export, newcomer])[::-1].reset_index(drop=True))
    allowed = consenting(begun.people) & consenting(export) - marked

    assert "taken as a newer export" in begun.run(ORDERS, "batch=export")
    assert set(begun.wave(2)["customer"]) == planned
    assert may_get_offer(begun.wave(2)) == planned & allowed
    begun.order(2)
    begun.run(ORDERS)
    assert may_get_offer(begun.wave(3)) == ids(3) & allowed


def test_one_export_serves_every_wave_and_those_who_left_it_are_left_out(spring):
    spring.plan()
    spring.people[100:].to_csv("export.csv", index=False)
    for number in (1, 2, 3):
        outcomes = [ORDERS] if number > 1 else []
        spring.run("batch=export.csv", *outcomes)
        assert spring.warned(LimitWarning, "export.csv lacks")
        spring.order(number)
    sent = pd.concat(map(spring.wave, (1, 2, 3)))
    assert sorted(sent["customer"]) == spring.people["customer"][100:].tolist()
    assert "used up" in spring.refusal(ORDERS)


def test_an_export_without_the_column_of_consent_is_refused(begun):
    begun.people[["customer", "age"]].to_csv("export.csv", index=False)
    assert "eligible.offer=consent: export.csv has no" in begun.refusal(ORDERS, "batch=export.csv")


def test_a_frame_keeps_its_index_and_a_no_in_the_file_holds_for_the_wave_s_own_people(spring):
    spring.plan()
    marked = mark(1, 40)
    export = spring.people.set_index(spring.people.index + 5000)
    wave = bankucb.assign(export, campaign="spring", verbose=False)
    assert wave["customer"].equals(export["customer"][wave.index]) and len(wave) == len(ids(1))
    assert wave["arm"].tolist() == spring.wave(1)["arm"].tolist()
    assert may_get_offer(wave) == consenting(wave) == ids(1) & consenting(export) - marked

    spring.order(1)
    marked = mark(2, 40)
    spring.people[spring.people["customer"].isin(ids(2))].to_csv("next.csv", index=False)
    spring.run(ORDERS, "batch=next.csv")
    assert may_get_offer(spring.wave(2)) == ids(2) & consenting(spring.people) - marked


@pytest.mark.parametrize("column", ["consent", "opt_in"])
def test_a_rollout_to_the_old_list_keeps_the_marked_opt_outs(begun, column):
    marked = mark(3, 50)
    begun.run(ORDERS, command=evaluate)
    begun.people.rename(columns={"consent": column}).to_csv("all.csv", index=False)
    rule = "rule=spring/evaluation", f"eligible.offer={column}"
    begun.run(*rule, "batch=all.csv", "out=rollout.csv")
    assert begun.warned(LimitWarning, " 50 rows", "all.csv")
    rollout = pd.read_csv("rollout.csv", dtype={"customer": str})
    assert may_get_offer(rollout) == consenting(begun.people) - marked

    begun.people[:5].to_csv("few.csv", index=False)
    begun.run("rule=spring/evaluation", "batch=few.csv", "out=rollout.csv", "overwrite=true")
    assert begun.warned(RepeatsWarning, "rollout.csv", "1,495")


def test_people_who_left_the_list_are_missed_at_every_later_wave(spring):
    spring.plan()
    gone = sorted(ids(2))[:40]
    spring.people[~spring.people["customer"].isin(gone)].to_excel("customers.xlsx", index=False)
    spring.run("batch=customers.xlsx")
    assert spring.warned(LimitWarning, "customers.xlsx", " 40 ")
    spring.order(1)
    spring.run(ORDERS, "batch=spring/people2.csv")
    assert spring.warned(LimitWarning, "customers.xlsx", "since the plan")


def test_a_mark_that_is_saved_while_the_command_runs_is_not_written_over(spring):
    spring.plan()
    export, marked = spring.people.assign(consent=["no", "yes", "yes"] * 500), set()

    def policy(n_arms, seed):
        marked.update(mark(2, 10))
        return bankucb.AutoKNN(n_arms, seed)

    with pytest.raises(bankucb.InputError, match="was edited while this command ran"):
        bankucb.assign(export, campaign="spring", algorithm=policy, verbose=False)
    assert not consenting(pd.read_csv("spring/people2.csv", dtype=str)) & marked
    assert not Path("spring/wave1.csv").exists()


def test_without_ids_marks_that_cannot_reach_a_batch_are_warned_of(spring):
    spring.plan("id=null")
    shutil.copy("spring/people1.csv", "next.csv")
    mark(1, 40)
    spring.run("batch=next.csv")
    assert spring.warned(LimitWarning, "people1.csv", "id=COLUMN")
