"""Hollow meshes, and distances to them that owe nothing to the package."""

import numpy as np
import trimesh
from pydrake import geometry
from pydrake.common import MemoryFile

# Profiles of (radius, height), from the middle of the underside round to the middle of the inside.
CUP = [(0, 0), (0.035, 0), (0.04, 0.09), (0.037, 0.09), (0.032, 0.004), (0, 0.004)]
TRAY = [(0, 0), (0.15, 0), (0.17, 0.03), (0.165, 0.03), (0.146, 0.004), (0, 0.004)]
FUNNEL = [(0, 0), (0.02, 0), (0.05, 0.015), (0.08, 0.05), (0.075, 0.05), (0.048, 0.02), (0, 0.005)]
SOCKET = [(0, 0), (0.05, 0), (0.05, 0.04), (0.022, 0.04), (0.015, 0.033), (0.015, 0.005), (0, 0.005)]


def revolved(profile, sections):
    return trimesh.creation.revolve(profile, sections=sections)


def obj_text(vertices, faces):
    lines = [f"v {x:.7f} {y:.7f} {z:.7f}" for x, y, z in vertices]
    return "\n".join(lines + [f"f {a} {b} {c}" for a, b, c in np.asarray(faces) + 1]) + "\n"


def drake_mesh(mesh):
    file = MemoryFile(obj_text(mesh.vertices, mesh.faces), ".obj", "mesh")
    return geometry.Mesh(geometry.InMemoryMesh(mesh_file=file))


def heights_over(mesh, points):
    """Signed distances from a closed mesh, by trying every triangle."""
    triangles = 1e3 * (mesh.triangles[None] - points[:, None, None])
    nearest = trimesh.triangles.closest_point(triangles.reshape(-1, 3, 3), np.zeros((triangles.size // 9, 3)))
    away = -1e-3 * nearest.reshape(len(points), -1, 3)
    lengths, ahead = np.linalg.norm(away, axis=2), np.sum(away * mesh.face_normals, axis=2)
    best = np.arange(len(points)), (lengths - 1e-4 * np.abs(ahead)).argmin(axis=1)
    return np.copysign(lengths[best], ahead[best])
