import pytest

from ptz_core.errors import InputError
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
