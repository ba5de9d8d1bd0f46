"""Splitting meshes, checked with trimesh."""

import numpy as np
import pytest
import trimesh
from hollow_shapes import CUP, FUNNEL, SOCKET, TRAY, heights_over, obj_text, revolved
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from contactfilter.dynamics.meshes import pieces, sheets
from contactfilter.dynamics.meshes.surface import read_obj

TOLERANCE = 1e-3


def split(vertices, faces, tolerance=TOLERANCE, most=256):
    return pieces.decompose(np.array(vertices), np.array(faces), tolerance, most, lambda: None)


def errors(mesh, found):
    """How far the pieces stand out from the mesh, and how far its surface lies outside them all."""
    hulls = [ConvexHull(piece) for piece in found.pieces]
    skin = trimesh.Trimesh(
        **trimesh.triangles.to_kwargs(np.concatenate([hull.points[hull.simplices] for hull in hulls]))
    )
    out = heights_over(mesh, trimesh.sample.sample_surface(skin, 400, seed=0)[0]).max()
    points = trimesh.sample.sample_surface(mesh, 1000, seed=0)[0]
    heights = [(points @ hull.equations[:, :3].T + hull.equations[:, 3]).max(axis=1) for hull in hulls]
    return out, np.min(heights, axis=0).max()


@pytest.mark.parametrize(
    ("profile", "sections", "most"), [(SOCKET, 4, 12), (TRAY, 4, 8), (CUP, 16, 24), (FUNNEL, 8, 24)]
)
@pytest.mark.parametrize("turn", [0.0, 0.6])
def test_flat_walls_come_out_exact_in_few_pieces(profile, sections, most, turn):
    mesh = revolved(profile, sections)
    mesh.vertices = Rotation.from_rotvec([turn, 2 * turn, 0]).apply(np.array(mesh.vertices))
    found = split(mesh.vertices, mesh.faces)
    assert len(found.pieces) <= most
    assert max(errors(mesh, found)) < 0.15 * TOLERANCE


def test_a_smooth_mesh_is_within_half_the_tolerance_and_a_looser_one_takes_fewer_pieces():
    ring = trimesh.creation.annulus(0.03, 0.04, 0.001, sections=64)
    fine, coarse = (split(ring.vertices, ring.faces, tolerance) for tolerance in (TOLERANCE, 5 * TOLERANCE))
    assert max(errors(ring, fine)) < 0.55 * TOLERANCE
    assert 1 < len(coarse.pieces) < len(fine.pieces)


def test_a_convex_mesh_stays_whole():
    ball = trimesh.creation.icosphere(3, 0.05)
    assert split(ball.vertices, ball.faces).pieces == []


def test_the_pieces_of_a_file_are_taken_as_they_are():
    text, boxes = (
        "",
        [([0, 0, 0], [0.1, 0.1, 0.1]), ([0.1, 0, 0], [0.2, 0.1, 0.1]), ([0, 0, 0.1], [0.1, 0.1, 0.2])],
    )
    for index, bounds in enumerate(boxes):
        box = trimesh.creation.box(bounds=bounds)
        text += f"o part{index}\n" + obj_text(box.vertices, box.faces + 8 * index)
    found = pieces.decompose(*read_obj(text.encode()), TOLERANCE, 256, lambda: pytest.fail("It was cut."))
    np.testing.assert_allclose([(p.min(axis=0), p.max(axis=0)) for p in found.pieces], boxes, atol=1e-7)


FLAWS = {
    "inward": lambda v, f: (v, f[:, ::-1]),
    "some inward": lambda v, f: (v, np.where(np.arange(len(f))[:, None] % 3, f, f[:, ::-1])),
    "some doubled": lambda v, f: (v, np.vstack([f, f[::3]])),
    "two-sided": lambda v, f: (v, np.vstack([f, f[:, ::-1]])),
    "loose triangles": lambda v, f: (v[f].reshape(-1, 3), np.arange(f.size).reshape(-1, 3)),
    "a hole": lambda v, f: (v, np.delete(f, 8, axis=0)),
    "faces of no area": lambda v, f: (v, np.vstack([f, f[:5, [0, 0, 1]]])),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flawed_mesh_gives_the_shape_that_was_meant(flaw):
    mesh = revolved(CUP, 12)
    assert max(errors(mesh, split(*FLAWS[flaw](np.array(mesh.vertices), np.array(mesh.faces))))) < TOLERANCE


def test_the_error_is_reported_when_the_pieces_run_out():
    mesh = revolved(CUP, 32)
    found = split(mesh.vertices, mesh.faces, most=5)
    assert len(found.pieces) == 5
    assert found.error == pytest.approx(errors(mesh, found)[0], rel=0.25)


def roof():
    """Two rectangles that meet in a valley, with no thickness."""
    vertices = [(x, y, abs(x)) for x in (-0.05, 0, 0.05) for y in (0, 0.1)]
    return vertices, [(0, 2, 3), (0, 3, 1), (2, 4, 5), (2, 5, 3)]


def test_a_sheet_gets_its_thickness_behind_it():
    found = split(*roof(), tolerance=0.01)
    points = np.vstack(found.pieces)
    heights = (points[:, 2] - np.abs(points[:, 0])) / np.sqrt(2)
    assert len(found.pieces) >= 2
    assert heights.max() < 0.1 * -heights.min()
    assert found.error < 0.01


def test_a_sheet_that_takes_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(sheets, "MOST_SECONDS", 0.01)
    with pytest.raises(ValueError, match="encloses nothing"):
        split(*roof())
