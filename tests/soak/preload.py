"""The fork server imports this, and the soak's own process does not."""

import forked

forked.load()
