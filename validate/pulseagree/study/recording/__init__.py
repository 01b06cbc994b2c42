"""One recording, in this order: `inputs`, `beats`, `windows`, `pipeline`, `records`."""
