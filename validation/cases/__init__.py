"""One module per source. Each has a `TITLE` and yields its rows from `checks(quick)`."""
