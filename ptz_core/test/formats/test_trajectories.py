import random

import numpy as np
import pytest

from ptz_core.errors import InputError, InputWarning
from ptz_core.formats.trajectories import read_trajectories


def read(folder, text, fps=25, encoding="utf-8"):
    (folder / "walk.txt").write_bytes(text.encode(encoding))
    return read_trajectories(folder / "walk.txt", fps)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0.0\t1.0\t1.5\t-2\n10.0\t1.0\t2.25\t3\n",
        "  0   1  1.5 -2\r\n\r\n 10 1 \t2.25  3\r\n",
        "10,1,2.25,3\n0,1,1.5,-2",
        "0, 1, 1.5, -2\n10, 1, 2.25, 3",
        "Plätze, 2007;;;\n;;;\nFrame;ID;X;Y\n0;1;1,5;-2\n10;1;2,25;3\n;;;\n",
        '"frame","id","x","y"\n"0","1","1,5","-2"\n"10","1","2,25","3"\n',
        "# y x track_id frame\n-2 1,5 1 0\n# half way\n3 2,25 1 10\n",
        "time (s),id,x (m),y (m),note\n0,anna,1.5,-2,first\n0.4,anna,2.25,3,\n",
        ",frame,id,x,y\n0,0,1,1.5,-2\n1,10,1,2.25,3\n",
        "sep=;\nframe;id;x;y\n0;1;1.5;-2\nframe;id;x;y\n10;1;2.25;3\n",
        "0,1,5,5,9,20,1,1.5,-2,0\n10,1,5,5,9,20,1,2.25,3,0\n",
    ],
)
def test_every_way_of_saving_gives_the_same_rows(tmp_path, text, encoding):
    rows = read(tmp_path, text, encoding=encoding)
    assert rows.times.tolist() == [0, 0.4]
    assert rows.ids.tolist() == [1, 1]
    assert rows.positions.tolist() == [[1.5, -2], [2.25, 3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("frame,id,x,y\n", "no rows"),
        ("0 1 2 3\n1 1 nan 3\n", ":2: x: must be a finite number"),
        ("0 1 two 3\n1 1 2 3\n", ":1: x: must be a finite number"),
        ("0,1,2,3\n#N/A,1,2,3\n", ":2: frame: must be a finite number"),
        ("0,1,,3\n", ":1: x: must be a finite number"),
        ("0 1 2 3\n1 1 2\n", ":2: has 3 columns"),
        ("0,1,2,5,3,5\n", ":1: has 6 columns"),
        ("0 1 2 3\n0 1.0 4 5\n", ":2: walker 1.0 already .* line 1"),
        ("-1 1 2 3\n", ":1: frame: must give 0"),
        ("id,when,x,y\n1,0,2,3\n", ":1: this header must name"),
        ("0,1,5,5,9,20,1,-1,-1,-1\n", ":1: .*no ground position"),
    ],
)
def test_refusals_name_the_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"walk.txt.*{message}"):
        read(tmp_path, text)


def test_frames_without_a_rate_are_not_guessed(tmp_path):
    with pytest.raises(InputError, match="--fps"):
        read(tmp_path, "0 1 2 3\n", fps=None)


@pytest.mark.filterwarnings("error")
def test_any_header_unit_order_and_encoding_reads_back(tmp_path, write_table):
    for seed in range(150):
        frames = np.arange(6) * 10
        x, y, z = np.random.default_rng(seed).uniform(-3, 3, (3, 6))
        lengths = ["{}", "pos_{}", "{} (cm)=0.01", "{}[mm]=0.001", "{}_m", "{}/ft=0.3048"]
        clocks = [
            (["frame", "frame_id"], frames),
            (["t", "time (ms)=0.001", "timestamp_ns=1e-9"], frames / 25),
        ]
        columns = [clocks[seed % 2], (["id", "track_id", "person"], [7] * 6)]
        columns += [([h.format(n) for h in lengths], v) for n, v in (("x", x), ("y", y), ("z", z))]
        rows = read_trajectories(write_table(tmp_path / "w.csv", columns, random.Random(seed)), 25)
        assert rows.times == pytest.approx(frames / 25)
        assert rows.positions == pytest.approx(np.column_stack([x, y]))
        assert set(rows.ids) == {7}


def test_units_may_have_a_row_of_their_own(tmp_path):
    rows = read(tmp_path, "time,id,x,y\nms,,cm,cm\n400,1,150,200\n")
    assert (rows.times.tolist(), rows.positions.tolist()) == ([0.4], [[1.5, 2]])


@pytest.mark.parametrize(
    "header", ["Zeit,Wer,Ost,Nord", "frame,id,x (px),y (px)", "frame,id,lat,lon", "frame,id,x,x"]
)
def test_a_header_that_is_not_understood_is_never_skipped(tmp_path, header):
    with pytest.raises(InputError, match=r"walk\.txt:1: this header"):
        read(tmp_path, f"{header}\n0,1,2,3\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frame,id,x,y,heading\n0,1,2,3,4\n", ":1: these columns are not used: 'heading'"),
        ("0 1 0 0\n25 1 140 0\n", "move at 140 m/s"),
        ("0,1,5,5,9,20,1,2,3,0\n1,1,5,5,9,20,1,-1,-1,-1\n", ":2: 1 rows.*no ground position"),
        ("# all in millimetres\nframe,id,x,y\n0,1,2,3\n", ":1: speaks of millimetres"),
    ],
)
def test_what_is_left_out_or_unlikely_is_said(tmp_path, text, message):
    with pytest.warns(InputWarning, match=message):
        read(tmp_path, text)


def test_damage_is_refused_or_harmless(tmp_path, survives_damage):
    read(tmp_path, "frame;id;x (cm);y (cm)\n0;1;1,5;-2\n10;1;2,25;3\n20;2;4;4\n")
    survives_damage(tmp_path / "walk.txt", lambda path: read_trajectories(path, 25))
