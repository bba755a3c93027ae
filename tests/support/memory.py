import tracemalloc


def peak_bytes(function):
    """The most memory that a call holds at once, numpy's arrays included."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
