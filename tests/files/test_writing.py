"""Writing files."""

from pathlib import Path

from pvemu.files.writing import replace_file


def test_a_file_that_another_program_holds_open_is_replaced_later(monkeypatch):
    refusals, replace = [PermissionError()] * 3, Path.replace

    def reluctant(path, target):
        if refusals:
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", reluctant)
    replace_file(Path("run.json"), "new")
    assert Path("run.json").read_text() == "new"
