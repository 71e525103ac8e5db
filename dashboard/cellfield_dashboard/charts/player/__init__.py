"""Playing frames on a map within the browser, so that no frame waits for the server."""
