"""A page as a response, with the headers that keep users' text from acting."""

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
