import re
import subprocess
import sys

from skscreen.__main__ import main


def row(output, name):
    (line,) = [line for line in output.splitlines() if line.startswith(name)]
    return [int(x.replace(",", "")) for x in re.findall(r"\d[\d,]*", line)]


def test_the_demonstration_runs_with_no_warning_and_saves_the_frontier(tmp_path):
    command = [
        sys.executable,
        "-W",
        "error",
        "-m",
        "skscreen",
        "--plot",
        str(tmp_path / "frontier.png"),
        "--report",
        str(tmp_path / "report.html"),
    ]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    applicants, _, _, spent, utility, _, _, unscreened = row(output, "total")
    assert (applicants, spent) == (1_000, 300_000)
    assert utility > unscreened
    assert (tmp_path / "frontier.png").read_bytes().startswith(b"\x89PNG")
    assert f"{utility:,}" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_german_credit_spends_the_budget_and_keeps_the_floor(german_path, capsys):
    assert main(["--german", str(german_path)]) == 0
    output = capsys.readouterr().out
    assert row(output, "total")[3] == 150_000
    assert row(output, "non-owner")[4] >= 50_000


def test_a_missing_file_gives_one_line(tmp_path, capsys):
    assert main(["--german", str(tmp_path / "absent")]) == 1
    assert "absent" in capsys.readouterr().err
