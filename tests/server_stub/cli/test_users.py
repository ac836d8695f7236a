import contextlib
import json
import re
import shutil
import time
from pathlib import Path

from msgspec.structs import replace

from mcclient.protocol.profile import load_profile, save_profile
from mcclient.protocol.rights import Right
from server_stub.store.accounts import Accounts
from server_stub.store.audit import Audit
from server_stub.store.folder import ServerFolder
from server_stub.store.registrations import read_registrations
from tests.rig.admin import mcserver, refusal, signs_in


def listed(city):
    return {u["name"]: u for u in json.loads(mcserver("users", "list", city, "--json"))}


def test_an_added_user_signs_in_with_their_profile(city):
    mcserver(
        *("users", "add", city, "Engine 4", "--role", "fire", "--role", "Fire"),
        *("--alias", "engine*", "--organisation", "Fire service", "--max-priority", "0"),
        *("--allow", "locate", "--deny", "alert"),
    )
    account = signs_in(city, "engine-4.mcprofile")
    assert (account.id, account.display_name) == ("sip:engine-4@city.example", "Engine 4")
    assert (account.roles, account.aliases) == (("fire",), ("engine*",))
    assert (account.organisation, account.priority_limit) == ("Fire service", 0)
    assert Right.LOCATE in account.rights
    assert Right.ALERT not in account.rights
    assert re.search(r"Engine 4 .* \+locate -alert", mcserver("users", "list", city))


def test_roles_may_be_listed_as_in_a_spreadsheet(city):
    mcserver("users", "add", city, "a", "--role", "fire, rescue", "--role", "hazmat;diver")
    assert listed(city)["a"]["roles"] == ["fire", "rescue", "hazmat", "diver"]


def test_a_clashing_name_is_refused_and_the_first_profile_survives(city):
    mcserver("users", "add", city, "José")
    assert "already a user sip:jose@city.example (José)" in refusal("users", "add", city, "JOSE")
    assert signs_in(city, "jose.mcprofile")


def test_the_profile_of_another_system_is_not_overwritten(city):
    mcserver("init", "county", "--system", "county.example")
    mcserver("users", "add", "county", "alice")
    assert "profile of sip:alice@county.example" in refusal("users", "add", city, "alice")
    assert signs_in("county", "alice.mcprofile")
    assert not listed(city)


def test_editing_changes_only_what_is_named(city):
    mcserver("users", "add", city, "a", "--dispatcher", "--role", "fire", "--deny", "preempt")
    mcserver("users", "edit", city, "a", "--deny", "alert", "--max-priority", "7")
    account = signs_in(city, "a.mcprofile")
    assert (account.dispatcher, account.roles) == (True, ("fire",))
    assert account.deny == ("alert", "preempt")
    mcserver("users", "edit", city, account.id, "--no-dispatcher", "--role", "", "--allow", "alert")
    account = signs_in(city, "a.mcprofile")
    assert (account.dispatcher, account.roles, account.deny) == (False, (), ("preempt",))
    mcserver("users", "edit", city, "a", "--usual-rights")
    account = signs_in(city, "a.mcprofile")
    assert (account.allow, account.deny, account.max_priority) == ((), (), None)


def test_renewing_revokes_the_old_profile_and_carries_its_keys_over(city):
    mcserver("users", "add", city, "a")
    save_profile(replace(load_profile("a.mcprofile"), keys={"g": (b"k",)}), "a.mcprofile")
    shutil.copy("a.mcprofile", "old.mcprofile")
    mcserver("users", "renew", city, "a")
    assert not signs_in(city, "old.mcprofile")
    assert signs_in(city, "a.mcprofile")
    assert load_profile("a.mcprofile").keys == {"g": (b"k",)}


def test_a_renewal_that_cannot_write_its_profile_revokes_nothing(city):
    mcserver("users", "add", city, "a")
    assert "Cannot write" in refusal("users", "renew", city, "a", "--out", "a.mcprofile/x")
    assert signs_in(city, "a.mcprofile")


def test_a_removed_user_cannot_sign_in(city):
    mcserver("users", "add", city, "alice")
    assert 'Did you mean "alice"' in refusal("users", "remove", city, "alcie")
    mcserver("users", "remove", city, "Alice")
    assert not signs_in(city, "alice.mcprofile")


def test_a_link_enrols_one_phone_for_as_long_as_the_settings_say(city):
    with (city / "server.toml").open("a") as settings:
        settings.write("link_lifetime_s = 3000\n")
    mcserver("users", "add", city, "a")
    address, *drawing = mcserver("users", "link", city, "a").splitlines()
    start, code = address.split("#")
    assert start == "https://127.0.0.1:7400/phone/"
    assert sum("█" in line for line in drawing) > 15
    with contextlib.closing(ServerFolder(city).connect()) as connection:
        accounts = Accounts(connection)
        assert accounts.redeem_enrolment(code, time.time() + 3001) is None
        redeemed = accounts.redeem_enrolment(code, time.time() + 2000)
        assert read_registrations(connection).authenticate(*redeemed)
    assert code not in mcserver("audit", city)


def test_importing_again_updates_users_and_revokes_nobody(city):
    Path("users.csv").write_text("name,roles\nalice,fire\nbob,police\n")
    assert "2 added" in mcserver("users", "import", city, "users.csv", "--out", "out")
    mcserver("users", "edit", city, "alice", "--dispatcher")
    assert "0 changed, 2 unchanged" in mcserver("users", "import", city, "users.csv")
    Path("users.csv").write_text("name,roles\nalice,medic\ncarol,\n")
    assert "1 added, 1 changed" in mcserver("users", "import", city, "users.csv", "--out", "out")
    alice = signs_in(city, "out/alice.mcprofile")
    assert (alice.roles, alice.dispatcher) == (("medic",), True)
    assert signs_in(city, "out/bob.mcprofile")
    assert signs_in(city, "out/carol.mcprofile")
    assert len(list(Path("out").iterdir())) == 3


def test_a_bad_row_or_a_dry_run_imports_nobody(city):
    Path("users.csv").write_text("name,dispatcher\nalice,yes\nbob,perhaps\n")
    assert "row 3" in refusal("users", "import", city, "users.csv")
    Path("users.csv").write_text("name,phone\nalice,555\n")
    report = mcserver("users", "import", city, "users.csv", "--dry-run")
    assert "add user sip:alice@city.example" in report
    assert "passed over: phone" in report
    assert not listed(city)
    assert not list(Path().glob("*.mcprofile"))


def test_every_change_is_audited_without_its_secret(city):
    mcserver("users", "add", city, "a", "--role", "fire")
    mcserver("users", "add", city, "b")
    mcserver("users", "edit", city, "a", "--role", "medic")
    for command in ("link", "renew", "remove"):
        mcserver("users", command, city, "a")
    log = mcserver("audit", city, "--user", "a", "--json")
    entries = [json.loads(line) for line in log.splitlines()]
    actions = ["add user", "edit user", "issue phone link", "renew profile", "remove user"]
    assert [entry["action"] for entry in entries] == actions
    assert entries[1]["detail"] == "roles: fire -> medic"
    assert entries[0]["actor"].startswith("local:")
    assert load_profile("a.mcprofile").token not in log
    assert "remove user" in mcserver("audit", city, "--last", "1").splitlines()[1]


def test_users_text_in_the_audit_log_cannot_steer_the_terminal(city):
    with contextlib.closing(ServerFolder(city).connect()) as connection:
        Audit(connection).record("sip:a@city.example", "edit label", "x\x1b]0;y\x07\nforged")
    assert mcserver("audit", city).endswith("x\\x1b]0;y\\x07\\nforged\n")
