"""A page as a response, with the headers that keep users' text from acting; and the check on a form's origin."""

from fastapi import HTTPException, Request
from fastapi.responses import HTMLResponse

from maintplan.reports.templating import POLICY


def page_response(page: str, status: int = 200, policy: str = POLICY) -> HTMLResponse:
    """Serve a page from `reports.templating.render`."""
    headers = {
        "Content-Security-Policy": f"{policy}; frame-ancestors 'none'",
        "X-Content-Type-Options": "nosniff",
        # Under `no-referrer` a browser would send `Origin: null` with our own forms.
        "Referrer-Policy": "same-origin",
        "Cache-Control": "private, no-cache",
    }
    return HTMLResponse(page, status, headers)


def require_same_origin(request: Request) -> None:
    """Refuse a form that a page of another site made the browser send.

    Browsers say where a post comes from in Sec-Fetch-Site, which holds behind a proxy too, or over plain HTTP in
    Origin. A request with neither is a program's, and carries nobody's cookie unawares.
    """
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        is_ours = site in ("same-origin", "none")
    else:
        is_ours = origin is None or origin.lower().partition("://")[2] == request.headers.get("host", "").lower()
    if not is_ours:
        raise HTTPException(
            403, "This form was sent from another site. Open this service's own page and send it again."
        )
