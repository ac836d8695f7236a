"""The talk key's rules, as a table."""

from types import SimpleNamespace

import pytest

from mcclient.radio.target import (
    AlertTarget,
    CallTarget,
    GroupTarget,
    LabelTarget,
    Situation,
    UserTarget,
    targets,
)

ALERT, FIRE = SimpleNamespace(id="alert"), SimpleNamespace(id="fire")
ALERT_CALL, FIRE_CALL = "the alert's call", "the fire's call"
MEDIC, POLICE, DISPATCH = UserTarget("Medic", "m"), LabelTarget("Police"), LabelTarget("Dispatch")
IN_FIRE = {"calls": {"fire": FIRE_CALL}, "selected_call": FIRE_CALL}
IN_BOTH = IN_FIRE | {"calls": {"fire": FIRE_CALL, "alert": ALERT_CALL}}


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({}, DISPATCH),
        ({"default": MEDIC}, MEDIC),
        ({"default": POLICE, "labels": ["Police"]}, POLICE),
        ({"default": POLICE}, DISPATCH),
        (IN_FIRE | {"default": MEDIC}, CallTarget(FIRE_CALL)),
        (IN_FIRE | {"choice": MEDIC}, MEDIC),
        (IN_FIRE | {"own_alert": ALERT}, AlertTarget(ALERT)),
        (IN_BOTH | {"own_alert": ALERT}, CallTarget(ALERT_CALL)),
        (IN_BOTH | {"own_alert": ALERT, "choice": MEDIC}, CallTarget(ALERT_CALL)),
        ({"at_console": True, "own_alert": ALERT}, None),
        (IN_FIRE | {"at_console": True, "own_alert": ALERT}, CallTarget(FIRE_CALL)),
        (IN_FIRE | {"at_console": True, "choice": GroupTarget(ALERT)}, GroupTarget(ALERT)),
        (IN_BOTH | {"at_console": True, "choice": GroupTarget(ALERT)}, CallTarget(ALERT_CALL)),
    ],
)
def test_the_first_rule_that_applies_decides(facts, expected):
    assert next(targets(Situation(**{"calls": {}} | facts)), None) == expected
