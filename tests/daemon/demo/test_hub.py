from stored_homes import run_command

from homegait.daemon.demo import hub


def test_the_demos_homes_come_in_the_order_of_their_trouble(tmp_path, monkeypatch):
    monkeypatch.setattr(hub, "DAYS", 2)
    monkeypatch.setattr(hub, "TROUBLES", ("paused", "silent", "fall", "on_floor"))
    monkeypatch.setattr(hub, "SETTINGS", hub.Hub(poll_s=0.5))
    result = run_command("demo", "--homes", 4, "--no-serve", "--data-dir", tmp_path)
    titles = [" ".join(line.split()[2:4]) for line in result.stdout.splitlines()]
    assert titles == ["On the", "Unanswered fall,", "No contact", "Paused"]
