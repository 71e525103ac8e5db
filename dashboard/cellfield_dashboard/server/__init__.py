"""The web server and the `serve` command."""
