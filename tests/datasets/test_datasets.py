import types

import numpy as np
import pandas as pd
import pytest

from skscreen.datasets import _german, fetch_german_credit, make_lending, make_paper_pool

# Made-up rows in UCI's format, and the same rows as OpenML labels them.
LINES = (
    "A12 9 A30 A410 700 A64 A71 2 A91 A103 1 A124 30 A142 A151 1 A174 2 A191 A202 2\n"
    "A14 18 A34 A41 2500 A61 A75 3 A94 A101 4 A121 51 A143 A152 2 A171 1 A192 A201 1\n"
)
LABELLED = [
    "0<=X<200|9|no credits/all paid|other|700|>=1000|unemployed|2|male div/sep|guarantor|1|"
    "no known property|30|stores|rent|1|high qualif/self emp/mgmt|2|none|no|bad",
    "no checking|18|critical/other existing credit|used car|2500|<100|>=7|3|male mar/wid|none|4|"
    "real estate|51|none|own|2|unemp/unskilled non res|1|yes|yes|good",
]


@pytest.mark.parametrize(
    "content",
    [
        LINES.encode(),
        (LINES + "\n").replace("\n", "\r\n").encode("utf-8-sig"),
        LINES.replace(" ", "\t").encode("utf-16"),
    ],
    ids=["plain", "windows", "utf-16"],
)
def test_a_local_file_and_openml_give_the_same_table(content, tmp_path, monkeypatch):
    rows = [[int(x) if x.isdigit() else x for x in row.split("|")] for row in LABELLED]
    frame = pd.DataFrame(rows, columns=[*_german._COLUMNS, "class"])
    frame = frame.astype({name: "category" for name in frame if frame[name].dtype.kind != "i"})
    monkeypatch.setattr(_german, "fetch_openml", lambda **_: types.SimpleNamespace(frame=frame))
    (tmp_path / "german.data").write_bytes(content)
    local = fetch_german_credit(tmp_path / "german.data").frame
    pd.testing.assert_frame_equal(local, fetch_german_credit().frame)
    assert local.astype(object).to_numpy().tolist() == rows


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (LINES[:-9], "line 2 has 19 values"),
        (LINES.replace("A152", "A159"), "line 2: housing is 'A159'"),
    ],
)
def test_other_files_are_refused(content, message, tmp_path):
    (tmp_path / "german.data").write_text(content)
    with pytest.raises(ValueError, match=message):
        fetch_german_credit(tmp_path / "german.data")


def test_a_failed_download_names_the_way_out(monkeypatch):
    def offline(**_):
        raise OSError("no route")

    monkeypatch.setattr(_german, "fetch_openml", offline)
    with pytest.raises(OSError, match="pass its path"):
        fetch_german_credit()


def test_the_real_german_credit(german_path):
    X, y = fetch_german_credit(german_path, return_X_y=True)
    assert (X.shape, (y == "good").sum(), (X["housing"] != "own").sum()) == ((1_000, 20), 700, 287)


def test_lending_is_seeded_and_its_truth_is_true():
    data = make_lending(20_000, 100, return_truth=True, random_state=3)
    pd.testing.assert_frame_equal(data.X_pool, make_lending(20_000, 100, random_state=3).X_pool)
    for rows in (data.p_pilot < 0.3, data.p_pilot > 0.8):
        assert data.y_pilot[rows].mean() == pytest.approx(data.p_pilot[rows].mean(), abs=0.02)
    assert np.array_equal(data.X_pool["bills_paid"].isna(), data.X_pool["file"] == "thin")


def test_unknown_regime():
    with pytest.raises(ValueError, match='"high" or "low"'):
        make_paper_pool(information="medium")
