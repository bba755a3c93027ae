from geofilters.formats.tables.writer import table_chunks


def write_table(table):
    """The bytes that a tool would write."""
    return b"".join(table_chunks(table))
