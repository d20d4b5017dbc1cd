"""What the command line, the TUI and the server share."""
