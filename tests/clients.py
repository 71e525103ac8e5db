"""Single requests to a server that a test has started."""

from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "Y2VsbGZpZWxkLXRlc3RzIQ==",
}


def ask(url, headers=(), form=None):
    """The response, with its `content` and `text`. It follows no redirect and uses no proxy."""
    parts, headers = urlsplit(url), dict(headers)
    connection = HTTPConnection(parts.hostname, parts.port, timeout=60)
    if form:
        headers["Content-Type"] = "application/x-www-form-urlencoded"
    try:
        path = parts.path + f"?{parts.query}" * bool(parts.query)
        connection.request("POST" if form else "GET", path, form and urlencode(form), headers)
        response = connection.getresponse()
        response.content = response.read()
        response.text = response.content.decode(errors="replace")
        return response
    finally:
        connection.close()
