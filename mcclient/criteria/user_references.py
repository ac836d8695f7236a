"""The users whom criteria name."""

from mcclient.criteria.identifiers import qualify, user_part
from mcclient.criteria.nodes import INITIATOR, Criteria, CriteriaError, Near, User, walk


def named_users(criteria: Criteria, system: str) -> set[str]:
    """The IDs in `user` and `near` nodes. Raises `CriteriaError` for one that is not whole.

    A bare name would match nobody, and under `not` leave nobody out, without a word.
    """
    users = set()
    for node in walk(criteria):
        if isinstance(node, User):
            users.add(_whole_id(node.id, "user", system))
        elif isinstance(node, Near) and node.user != INITIATOR:
            users.add(_whole_id(node.user, "near.user", system))
    return users


def _whole_id(user: str, place: str, system: str) -> str:
    if "*" in user:
        raise CriteriaError(f"{place}: {user!r} must be one user's ID, with no wildcard")
    name = user if "@" in user else user_part(user.lower().removeprefix("sip:"))
    if user.lower() != (whole := qualify(name, system)):
        raise CriteriaError(f"{place}: {user!r} is not a whole ID; write {whole}")
    return whole
