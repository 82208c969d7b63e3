"""kpd record: `sheet` reads the rows, `lookup` finds what each is about, and `record` logs them."""
