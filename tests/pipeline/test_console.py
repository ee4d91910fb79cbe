import io

import pytest

from bankucb._support.console import command_errors


@pytest.mark.parametrize("errors", ["strict", "surrogateescape"])
def test_a_console_that_lacks_a_character_still_gets_the_results(monkeypatch, errors):
    console = io.TextIOWrapper(io.BytesIO(), encoding="ascii", errors=errors)
    monkeypatch.setattr("sys.stdout", console)
    with command_errors():
        print("368 ± 19", end="", flush=True)
    assert console.buffer.getvalue() == rb"368 \xb1 19"
