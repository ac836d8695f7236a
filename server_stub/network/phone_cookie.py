"""A phone's credentials in a cookie, which outlasts what its page can store."""

from urllib.parse import quote, unquote

from aiohttp import web

PATH = "/phone/"
_LIFETIME_S = 400 * 86_400
"""The most that browsers allow. The page has it renewed each time that it starts."""


def is_from_the_page(request: web.Request) -> bool:
    """A browser sends the cookie for other origins' requests too, if they are of the same site."""
    origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site")
    return site == "same-origin" or (not site and origin in (None, f"https://{request.host}"))


def read_cookie(request: web.Request) -> tuple[str, str]:
    """The user's ID and token, or empty ones."""
    value = request.cookies.get(_name(request), "") if is_from_the_page(request) else ""
    user, _, token = value.partition(":")
    return unquote(user), unquote(token)


def set_cookie(request: web.Request, response: web.Response, user: str, token: str) -> None:
    """With no token, it is erased."""
    response.set_cookie(
        _name(request),
        f"{quote(user, safe='')}:{quote(token, safe='')}",
        max_age=_LIFETIME_S if token else 0,
        path=PATH,
        secure=True,
        httponly=True,
        samesite="Strict",
    )


def _name(request: web.Request) -> str:
    """Two servers on one host would otherwise share it."""
    port = request.host.rpartition(":")[2]
    return f"__Secure-mcclient-phone-{port if port.isascii() and port.isdigit() else 443}"
