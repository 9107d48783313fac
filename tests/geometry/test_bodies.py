"""Several bodies in one mesh."""

import numpy as np
import pytest
from helpers import MEDIA, RUBBER, solve

import biomech_fenicsx as bf

BLOCK = bf.strip([2, 1, 1], cells=(2, 1, 1))


def test_a_body_is_turned_and_then_moved():
    turn = {"angle": 90, "axis": (0, 0, 1), "origin": (2, 0, 0)}
    body = bf.bodies({"a": BLOCK, "b": BLOCK}, rotation={"b": turn}, translation={"b": (0, 0, "0.3 cm")})
    for each in (body, body.refined()):
        assert each.centroid(each.facets("b.xmin")) == pytest.approx([1.5, -2, 3.5])
        assert each.centroid(each.facets("a.xmin")) == pytest.approx([0, 0.5, 0.5])
    assert body.refined().cell_count == 32 and not body.warnings


@pytest.mark.parametrize("refine", [0, 1])
def test_each_keeps_its_frame_its_opening_angle_and_its_symmetry(refine):
    keys = {"sector": 90, "cells": (2, 3, 1), "opening_angle": 0 if refine else 70}
    tube, sheet = bf.artery(1, {"wall": 0.3}, 0.5, **keys), bf.strip([2, 1, 1], cells=(2, 1, 1))
    sheet.orient(bf.frames.Uniform((0, 1, 0), (1, 0, 0)))

    def measures(body, tube="", sheet=""):
        terms, columns = [], []
        if tube is not None:
            terms += [bf.Pressure(f"{tube}inner", 1), bf.Sliding([f"{tube}bottom", f"{tube}top"])]
            columns.append(f"{tube}inner.area")
        if sheet is not None:
            terms += [bf.Displacement(f"{sheet}xmin", 0, 0, 0), bf.Pressure(f"{sheet}xmax", -1)]
            columns.append(f"{sheet}xmax.area")
        history = solve(bf.Model(body.refined(refine), MEDIA, terms), stability="off").history
        return [history[column][-1] for column in columns]

    turn = {"angle": 50, "axis": (1, 2, 3)}
    both = bf.bodies({"a": tube, "b": sheet}, rotation={"a": turn, "b": turn}, translation={"b": (9, 0, 0)})
    assert measures(both, "a.", "b.") == pytest.approx(
        measures(tube, sheet=None) + measures(sheet, tube=None), rel=1e-7
    )


def test_radii_are_recorded_only_about_a_common_axis():
    tube = bf.artery(1, {"wall": 0.3}, 0.5, sector=90, cells=(1, 2, 1))
    along, beside = (bf.bodies({"a": tube, "b": tube}, translation={"b": x}) for x in ((0, 0, 2), (3, 0, 0)))
    assert along.axis and not beside.axis


def test_each_must_be_held():
    body = bf.bodies({"a": BLOCK, "b": BLOCK}, translation={"b": (0, 0, 1)})
    with pytest.raises(bf.InputError, match=r"the body b is free to move along y, z and to turn about x\."):
        bf.Model(body, RUBBER, [bf.Displacement("a.xmin", 0, 0, 0), bf.Sliding("b.xmin")])


SECTION = bf.strip([1, 1, 1], cells=(1, 1, 1), reduction="plane-strain")
DISC = bf.strip([1, 1, 1], cells=(1, 1, 1), reduction="axisymmetric")


@pytest.mark.parametrize(
    ("parts", "keys", "message"),
    [
        ([BLOCK], {}, "must be given by name"),
        ({"a.b": BLOCK}, {}, "a name without a dot"),
        ({"a": BLOCK}, {"translation": {"c": (1, 0, 0)}}, "unknown body 'c'"),
        ({"a": BLOCK}, {"translation": np.ones(3)}, "the name of each body"),
        (
            {"a": BLOCK},
            {"rotation": {"a": {"angle": 3, "centre": (0, 0, 0)}}},
            "unknown key of a rotation 'centre'",
        ),
        ({"a": BLOCK, "b": SECTION}, {}, "the body b: it is plane-strain with quadrilateral cells"),
        ({"a": SECTION, "b": bf.strip([1, 1, 2], reduction="plane-strain")}, {}, "a depth of 2, and not 1"),
        ({"a": SECTION}, {"translation": {"a": (0, 0, 1)}}, "must stay in the plane"),
        ({"a": DISC}, {"translation": {"a": (1, 0, 0)}}, "only be moved along z"),
    ],
)
def test_bad_input(parts, keys, message):
    with pytest.raises(bf.InputError, match=message):
        bf.bodies(parts, **keys)
