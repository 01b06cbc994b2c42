"""Which recordings a study is made of, and whose they are."""
