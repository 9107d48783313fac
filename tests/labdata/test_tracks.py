"""Tables of tracked points, in the layouts that correlation programs write."""

import numpy as np
import pytest
from helpers import python

import biomech_fenicsx as bf

X = np.array([[0.0, 1], [2, 3], [4, 5]])
U = np.array([[[0, 0], [0, 0], [0, 0]], [[0.1, 0.2], [np.nan, np.nan], [0.5, 0.6]]])


def assert_read(path, frames=slice(None)):
    tracks = bf.read_tracks(path)
    order = np.argsort(tracks.points[:, 0])
    np.testing.assert_allclose(tracks.points[order], X, atol=1e-12)
    np.testing.assert_allclose(tracks.displacements[:, order], U[frames], atol=1e-12)
    return tracks


@pytest.mark.parametrize(
    "text",
    [
        "frame,point,x,y\n0,1,0,1\n0,2,2,3\n0,3,4,5\n1,3,4.5,5.6\n1,1,0.1,1.2\n",
        "Frame;ID;X;Y\n0;a;0;1\n0;b;2;3\n0;c;4;5\n1;a;0,1;1,2\n1;b;;\n1;c;4,5;5,6\n",
        "step x y u v\n1 0 1 0 0\n1 2 3 0 0\n1 4 5 0 0\n2 0 1 0.1 0.2\n2 4 5 0.5 0.6\n",
        "frame,point,x,y,dx,dy\n0,1,0,1,0,0\n0,2,2,3,0,0\n0,3,4,5,0,0\n1,1,0.1,1.2,0.1,0.2\n1,2,NaN,NaN,NaN,NaN\n1,3,4.5,5.6,0.5,0.6\n",
        "frame,X,Y,U,V,sigma\n0,0,1,0,0,0.01\n0,2,3,0,0,0.01\n0,4,5,0,0,0.01\n1,0,1,0.1,0.2,0.01\n1,0,0,0,0,-1\n1,4,5,0.5,0.6,0.01\n",
    ],
)
def test_one_table(tmp_path, text):
    (file := tmp_path / "points.csv").write_text(text)
    assert_read(file)


def test_a_file_for_each_frame_in_the_order_of_their_numbers(tmp_path):
    for name, u in zip(("f9.txt", "f10.txt"), U, strict=True):
        np.savetxt(tmp_path / name, (X + u)[[1, 0, 2]])  # a gap comes first
    assert_read(tmp_path)


def test_units_and_a_column_by_frame(tmp_path):
    (file := tmp_path / "points.csv").write_text(
        "Time (s),Force (N),x (um),y (um)\n0,0,0,1\n0,0,2,3\n5,7,1,1\n5,7,4,3\n"
    )
    tracks = bf.read_tracks(file, origin=[1, 0, 0], axes=[[0, 2, 0], [0, 0, 1]])
    points, displacements = tracks.in_body("mm")
    assert points == pytest.approx(np.array([[1, 0, 0.001], [1, 0.002, 0.003]]))
    assert displacements[1, :, 0] == pytest.approx([0.001, 0.002])
    assert tracks.by_frame("Force")[1].tolist() == [0, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frame,x,y\n0,0,1\n0,2,3\n1,0,1\n", "differ in their number of rows"),
        ("frame,point,x,y\n0,1,0,1\n0,1,2,3\n1,1,0,1\n", "has a point twice"),
        ("frame,point,x,y\n0,1,0,1\n0,2,2,3\n1,1,0,lost\n1,2,2,3\n", "line 4 has 'lost'"),
        ("a,b,c,d\n0,1,0,1\n0,1,2,3\n", "not clear which columns"),
        ("x,y\n0,1\n2,3\n", "one frame and no displacements"),
    ],
)
def test_refusals(tmp_path, text, message):
    (file := tmp_path / "points.csv").write_text(text)
    with pytest.raises(bf.InputError, match=message):
        bf.read_tracks(file)


def test_named_points_have_one_order_in_every_process(tmp_path):
    rows = [f"{frame},P{i},{i},0,{frame / 10},0" for frame in (0, 1) for i in range(9)]
    (tmp_path / "t.csv").write_text("\n".join(["frame,point,x,y,u,v", *rows]))
    script = "import biomech_fenicsx as bf; print(bf.read_tracks('t.csv').points[:, 0])"
    first, second = (python("-c", script, cwd=tmp_path, env={"PYTHONHASHSEED": seed}).stdout for seed in "12")
    assert first == second


@pytest.mark.parametrize(
    "names",
    [
        ["t_0", "t_0.25", "t_0.5", "t_1"],
        ["t_-0.5", "t_0", "t_5e-02", "t_0p1"],
        ["frame-1", "frame-2", "frame-10", "frame-11"],
        ["run1.1", "run1.2", "run1.9", "run1.10"],
        ["2024.1.9", "2024.1.10", "2024.2.1", "2024.10.1"],
    ],
)
def test_frames_are_in_the_order_of_their_numbers(names, tmp_path):
    for i, name in enumerate(names):
        (tmp_path / f"{name}.csv").write_text(f"x,y\n{i},0\n{i},1\n")
    assert bf.read_tracks(tmp_path).displacements[:, 0, 0].tolist() == [0, 1, 2, 3]


def test_frames_that_contradict_their_order_or_have_an_unknown_unit(tmp_path):
    for i, time in enumerate([0, 2, 1]):
        (tmp_path / f"{i}.csv").write_text(f"time,x (px),y (px)\n{time},{i},0\n{time},{i},1\n")
    with pytest.raises(bf.InputError, match=r"2\.csv comes after 1\.csv"):
        bf.read_tracks(tmp_path)
    with pytest.raises(bf.InputError, match="'px', which is not a known unit"):
        bf.read_tracks([tmp_path / f"{i}.csv" for i in (0, 2, 1)])
