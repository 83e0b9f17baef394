"""What every test in a browser needs."""


def follow(control):
    """A click returns once the next page begins to arrive, and `all`, `count` and the like would read half of it."""
    with control.page.expect_navigation(wait_until="load"):
        control.click()
