import io

from bankucb._support.console import command_errors


def test_a_console_that_lacks_a_character_still_gets_the_results(monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr("sys.stdout", console)
    with command_errors():
        print("368 ± 19", end="", flush=True)
    assert console.buffer.getvalue() == rb"368 \xb1 19"
