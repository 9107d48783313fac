"""Walls from synthetic label images, and the regions between a lumen and its wall."""

import json

import numpy as np
import pytest
import SimpleITK
from helpers import ROOT, biomech, solve
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf

TURN = Rotation.from_euler("xyz", [25, -15, 40], degrees=True).as_matrix()  # the image's axes
TILT = Rotation.from_euler("y", 12, degrees=True).as_matrix()  # the vessel's, against those
CENTRE = np.array([120.0, -40.0, 300.0])
STIFF, SOFT = (bf.Material("neo-hookean", {"c10": c10}) for c10 in (2000, 200))


def write_image(path, labels, size=(60, 50, 70), spacing=(0.7, 0.9, 1.4), turn=TURN, tilt=TILT):
    """`labels` is a function of x, y and z, with z along the vessel."""
    shape = np.ceil(np.divide(size, spacing)).astype(int)
    first = -(shape - 1) / 2 * spacing + 0.13
    x = np.stack(np.meshgrid(*map(np.arange, shape), indexing="ij"), axis=-1) * spacing + first
    image = SimpleITK.GetImageFromArray(
        np.ascontiguousarray(labels(*np.moveaxis(x @ tilt, -1, 0)).astype(np.uint8).T)
    )
    image.SetSpacing(spacing)
    image.SetDirection(turn.ravel().tolist())
    image.SetOrigin((CENTRE + turn @ first).tolist())
    SimpleITK.WriteImage(image, str(path))
    return path


def placed(x):
    return CENTRE + np.asarray(x, dtype=float) @ (TURN @ TILT).T


def cuts(half):
    return [
        {"point": placed([0, 0, z]).tolist(), "normal": (placed([0, 0, z]) - CENTRE).tolist()}
        for z in (-half, half)
    ]


def tube(z):
    return 10 + 0 * z


def sac(z):
    return 10 + 9 * np.exp(-((z / 12) ** 2))


def write_surface(path, radius, half=25):
    import meshio

    z, angle = np.meshgrid(np.linspace(-half, half, 61), np.linspace(0, 2 * np.pi, 97)[:-1], indexing="ij")
    points = placed(
        np.stack([radius(z) * np.cos(angle), radius(z) * np.sin(angle), z], axis=-1).reshape(-1, 3)
    )
    a = np.arange(z.size).reshape(z.shape)
    b = np.roll(a, -1, axis=1)
    triangles = np.vstack(
        [np.stack(each, axis=-1).reshape(-1, 3) for each in [(a[:-1], b[:-1], b[1:]), (a[:-1], b[1:], a[1:])]]
    )
    meshio.write(path, meshio.Mesh(points, [("triangle", triangles)]), binary=True)
    return path


def inflated(body, materials=STIFF, pressure=1e-2, **options):
    return solve(
        bf.Model(body, materials, [bf.Pressure("inner", pressure), bf.Sliding("ends")], free_body=True),
        **options,
    )


@pytest.mark.parametrize(
    ("radius", "suffix"),
    [
        (tube, "nrrd"),
        pytest.param(sac, "nii.gz", marks=pytest.mark.slow),
        pytest.param(sac, "mha", marks=pytest.mark.slow),
    ],
)
def test_an_image_has_the_volume_and_the_stress_of_its_true_surface(radius, suffix, tmp_path):
    image = write_image(tmp_path / f"scan.{suffix}", lambda x, y, z: np.hypot(x, y) < radius(z))
    found = inflated(bf.wall(image, 1.5, cuts=cuts(25), cells=1)).summary
    true = inflated(bf.wall(write_surface(tmp_path / "true.stl", radius), 1.5, cells=1)).summary
    z = np.linspace(-25, 25, 1001)
    volume, stress = (
        found["cavities"]["inner"]["cavity_volume"],
        found["regions"]["wall"]["mean_principal_stress"],
    )
    assert volume == pytest.approx(np.trapezoid(np.pi * radius(z) ** 2, z), rel=0.02)
    assert stress == pytest.approx(true["regions"]["wall"]["mean_principal_stress"], rel=0.03)
    assert found["vessels"]["vessel"]["greatest_diameter"] == pytest.approx(2 * (radius(0) + 1.5), rel=0.015)


def test_a_vessel_ends_where_it_leaves_the_image_and_its_flaws_are_mended(tmp_path):
    def labels(x, y, z):
        hole, island = (np.sqrt((x - at) ** 2 + y**2 + z**2) < 2 for at in (3, 16))
        return (np.hypot(x, y) < 10) & ~hole | island

    body = bf.wall(write_image(tmp_path / "scan.mha", labels, (44, 30, 28), tilt=np.eye(3)), 1, cells=1)
    assert body.area(body.facets("inner")) == pytest.approx(2 * np.pi * 10 * 28, rel=0.01)
    middle = (body.centroid(body.facets("end1")) + body.centroid(body.facets("end2"))) / 2
    assert middle == pytest.approx(CENTRE + 0.13 * TURN[:, 2], abs=0.1)
    assert "1 island(s)" in body.warnings[0] and "1 hole(s)" in body.warnings[1]


def test_a_concentric_thrombus_is_a_layered_tube(tmp_path):
    """Also the published numbers: by Laplace's law, for the wall alone."""
    inner, outer = (write_surface(tmp_path / f"{r}.stl", lambda z, r=r: r + 0 * z, 18) for r in (6, 10))
    body = bf.wall(inner, 1, around={"thrombus": outer}, strength="0.5 MPa")
    probes = {"lumen": placed([6, 0, 0]), "wall": placed([10.5, 0, 0])}
    summary = inflated(body, {"wall": STIFF, "thrombus": SOFT}, 30, probes=probes).summary
    exact = bf.Tube(6, [(4, SOFT), (1, STIFF)]).inflate(30)
    in_wall, vessel = exact.hoop_stress[101:], summary["vessels"]["vessel"]
    radius = np.hypot(*((summary["probes"]["lumen"]["position"] - CENTRE) @ TURN @ TILT)[:2])
    assert radius - 6 == pytest.approx(exact.inner_radius - 6, rel=0.03)
    assert summary["probes"]["wall"]["principal_stresses"][0] == pytest.approx(in_wall[50], rel=0.01)
    assert summary["regions"]["thrombus"]["volume"] == pytest.approx(np.pi * 64 * 36, rel=0.005)
    assert vessel["peak_membrane_stress"] == pytest.approx(in_wall.mean(), rel=0.02)
    assert vessel["principal_stress_99"] == pytest.approx(in_wall[1], rel=0.025)
    assert vessel["peak_away_from_ends"] == pytest.approx(in_wall[0], rel=0.03)
    assert vessel["stress_over_strength_99"] == pytest.approx(vessel["principal_stress_99"] / 500)
    assert vessel["greatest_diameter"] == pytest.approx(2 * exact.outer_radius, rel=0.003)


@pytest.mark.slow
def test_an_eccentric_thrombus_thins_out_to_nothing_and_shields_the_wall(tmp_path):
    bf.specimens.write_aneurysm(path := tmp_path / "scan.nii.gz")
    voxels = SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(str(path)))
    body = bf.wall(path, 1.9, labels={"lumen": 1, "thrombus": 2}, cells=1)
    sides = {"clot": (29.9, 0, 45), "bare": (-16, 0, 45)}
    summary = inflated(body, {"wall": STIFF, "thrombus": SOFT}, probes=sides).summary
    bare = inflated(bf.wall(path, 1.9, cells=1), probes=sides).summary
    assert summary["cavities"]["inner"]["cavity_volume"] == pytest.approx(
        0.735 * np.sum(voxels == 1), rel=0.02
    )
    assert summary["regions"]["thrombus"]["volume"] == pytest.approx(0.735 * np.sum(voxels == 2), rel=0.04)
    assert np.linalg.norm(body.cell_points(body.cells("thrombus")) - sides["bare"], axis=2).min() > 5
    stresses = [each["probes"]["clot"]["von_mises"] for each in (summary, bare)]
    assert stresses[0] < 0.8 * stresses[1]
    assert "all taken as lumen" in " ".join(bare["warnings"])


@pytest.mark.slow
def test_a_plaque_has_its_lipid_and_its_calcification(tmp_path):
    def labels(x, y, z):
        lumen = np.hypot(x + 3 * np.exp(-((z / 12) ** 2)), y) < 10 - 3 * np.exp(-((z / 12) ** 2))
        return np.where(lumen, 1, np.where(np.hypot(x, y) < 10, np.where(z > 3, 3, 2), 0))

    path = write_image(tmp_path / "scan.nrrd", labels, (44, 30, 70))
    voxels = SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(str(path)))
    body = bf.wall(
        path, 1, labels={"lumen": 1, "lipid": 2, "calcification": 3}, cuts=cuts(26), cells=1, size="35%"
    )
    regions = inflated(body, {"lipid": SOFT, None: STIFF}).summary["regions"]
    found = [regions[name]["volume"] for name in ("lipid", "calcification")]
    assert found == pytest.approx([0.882 * np.sum(voxels == label) for label in (2, 3)], rel=0.1)


def test_the_numbers_of_a_vessel_do_not_follow_the_frame_of_its_fibres(tmp_path):
    """Laplace's law, and a strength that a table gives in another unit."""
    (tmp_path / "strength.csv").write_text(
        "x,y,z,value [MPa]\n"
        + "".join(
            f"{x},{y},{z},0.002\n" for x, y, z in placed(60 * np.indices((2, 2, 2)).reshape(3, -1).T - 30)
        )
    )
    path = write_surface(tmp_path / "tube.stl", tube, half=12)
    body = bf.wall(
        path, layers={"media": 0.5, "adventitia": 0.5}, cells=1, strength=tmp_path / "strength.csv"
    )
    history = inflated(body.orient(bf.frames.Uniform()), {"media": STIFF, "adventitia": SOFT}).history
    assert history["vessel.membrane_stress_99"] == pytest.approx(0.1, rel=0.03)
    assert history["vessel.greatest_diameter"] == pytest.approx(22, rel=0.005)
    assert history["vessel.stress_over_strength_99"] == pytest.approx(
        history["vessel.principal_stress_99"] / 2
    )


@pytest.mark.parametrize(
    ("name", "unit", "given", "scale"),
    [
        ("a.nrrd", "cm", None, 10),
        ("a.nrrd", "microns", "um", 1e-3),
        ("a.nii", 3, None, 1e-3),
        ("a.nii", 3, "um", 1e-3),
        ("a.nii", 2, "cm", 10),
    ],
)
def test_the_unit_in_a_header(name, unit, given, scale, tmp_path):
    path = write_image(tmp_path / name, round_tube, size=(30, 30, 12), turn=np.eye(3), tilt=np.eye(3))
    data = path.read_bytes()
    if name == "a.nii":
        path.write_bytes(data[:123] + bytes([unit]) + data[124:])
    else:
        path.write_bytes(data.replace(b"kinds:", f'space units: "{unit}" "{unit}" "{unit}"\nkinds:'.encode()))
    bounds = bf.wall(path, "10%", unit=given, cells=1).bounds / scale
    assert bounds.mean(axis=0) == pytest.approx(CENTRE, abs=0.5)
    assert np.ptp(bounds[:, 2]) == pytest.approx(9 * 1.4, rel=0.05)
    if scale < 1:
        with pytest.raises(bf.InputError, match="lengths are in um, and not cm"):
            bf.wall(path, "10%", unit="cm")


def round_tube(x, y, z):
    return np.hypot(x, y) < 10


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (lambda x, y, z: 0 * x, {}, "mask is empty"),
        (lambda x, y, z: 1 + 0 * x, {}, "fills the whole image"),
        (
            round_tube,
            {"labels": {"lumen": 1, "thrombus": 2}},
            "no voxel has the label 2 of thrombus. The image has: 1",
        ),
        (round_tube, {"labels": {"blood": 1}}, "must name the lumen"),
        (round_tube, {"labels": {"lumen": 1, "clot": 1}}, "label of its own"),
        (round_tube, {"labels": {"lumen": 1, "wall": 2}}, "two regions are called wall"),
        (lambda x, y, z: np.hypot(x, y) < 0.9, {}, "thinner than three voxels"),
        (lambda x, y, z: round_tube(x, y, z) | (np.hypot(y, z) < 1.1), {}, "thinner than three voxels"),
        (round_tube, {"cuts": [{"point": [0, 0, 0], "normal": [0, 0, 1]}]}, "does not cross the vessel"),
        (round_tube, {"cuts": [{"point": CENTRE, "normal": TURN[:, 1]}]}, "does not part the vessel"),
        (round_tube, {"cuts": [{"point": CENTRE}]}, "a cut is"),
    ],
)
def test_refusals(labels, options, message, tmp_path):
    with pytest.raises(bf.InputError, match=message):
        bf.wall(write_image(tmp_path / "scan.nrrd", labels, (44, 30, 28)), 1, **options)


@pytest.mark.parametrize("suffix", ["nrrd", "mha", "nii"])
def test_an_image_without_spacing_is_refused(suffix, tmp_path):
    path = write_image(tmp_path / f"scan.{suffix}", round_tube, (30, 30, 28))
    data = path.read_bytes()
    if suffix == "nii":
        path.write_bytes(data[:80] + bytes(12) + data[92:])
    else:
        start = data.index(b"space directions" if suffix == "nrrd" else b"ElementSpacing")
        path.write_bytes(data[:start] + data[data.index(b"\n", start) + 1 :])
    with pytest.raises(bf.InputError, match="how large its voxels are"):
        bf.wall(path, 1)


def test_a_given_spacing_replaces_that_of_the_image(tmp_path):
    path = write_image(tmp_path / "a.mha", round_tube, size=(30, 30, 12), turn=np.eye(3), tilt=np.eye(3))
    bounds = bf.wall(path, "10%", spacing=[0.7, 0.9, 2.8], cells=1).bounds
    assert np.ptp(bounds[:, 2]) == pytest.approx(9 * 2.8, rel=0.05)


@pytest.mark.slow
def test_an_image_with_thrombus_and_prestress_on_any_ranks(tmp_path):
    write_image(
        tmp_path / "a.nrrd",
        lambda x, y, z: np.select([np.hypot(x, y) < r for r in (7, 10)], [1, 2]),
        size=(30, 30, 12),
        tilt=np.eye(3),
    )
    (tmp_path / "case.toml").write_text("""
    geometry = { kind = "wall", path = "a.nrrd", labels = { lumen = 1, thrombus = 2 }, thickness = 1, cells = 1, imaged_after_stage = 1, prestress = {} }
    materials = [{ region = "wall", preset = "aneurysm-wall" }, { region = "thrombus", preset = "thrombus-medial" }]
    boundaries = [{ on = "inner", pressure = 10 }, { on = "ends", displacement = { x = 0, y = 0, z = 0 } }]""")
    one, *others = (
        json.loads(
            biomech("run", tmp_path / "case.toml", "--out", tmp_path / str(n), "--json", ranks=n).stdout
        )
        for n in (1, 2, 3)
    )
    for other in others:
        assert other["vessels"]["vessel"] == pytest.approx(one["vessels"]["vessel"], rel=1e-5)


def test_a_closed_surface_is_no_vessel(tmp_path):
    write_image(tmp_path / "ball.nrrd", lambda x, y, z: x**2 + y**2 + z**2 < 100, (30, 30, 30))
    settings = {"geometry.path": str(tmp_path / "ball.nrrd")}
    with pytest.raises(bf.InputError, match=r"closed surface.*`cuts`"):
        bf.run(ROOT / "biomech_fenicsx/case/templates/wall.toml", settings=settings)


def test_a_fold_that_is_smaller_than_the_smoothing_is_removed(tmp_path):
    import meshio

    mesh = meshio.read(write_surface(tmp_path / "tube.stl", tube, 10))
    points, triangles = list(mesh.points), mesh.cells[0].data.tolist()
    outer = triangles.pop(3000)
    corners = mesh.points[outer].astype(float)
    middle, normal = corners.mean(axis=0), np.cross(*(corners[1:] - corners[0]))
    normal /= np.linalg.norm(normal)
    first, second = np.arange(len(points), len(points) + 6).reshape(2, 3).tolist()
    points += [
        *(middle + 0.05 * (corners - middle)),
        *(middle + 0.1 * (corners - middle) + np.outer([0.004, -0.006, 0.002], normal)),
    ]
    for a, b in ((outer, first), (first, second)):
        triangles += [each for i in range(3) for each in ([a[i - 1], a[i], b[i]], [a[i - 1], b[i], b[i - 1]])]
    meshio.write(
        tmp_path / "fold.ply",
        meshio.Mesh(np.array(points, dtype=float), [("triangle", np.array([*triangles, second], np.int32))]),
    )
    body = bf.wall(tmp_path / "fold.ply", 1, cells=1)
    assert body.area(body.facets("inner")) == pytest.approx(2 * np.pi * 10 * 20, rel=0.005)
    assert "smaller than the smoothing, and is removed" in body.warnings[0]
