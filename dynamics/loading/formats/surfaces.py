"""What formats say about surfaces, beyond one coefficient of friction."""

from xml.etree.ElementTree import Element

from .findings import Findings, Part
from .xml_tree import number, place_of

IGNORED_BOUNCE = "the restitution of {} is ignored. Give it in the scene's [contact]."
IGNORED_ROLLING = "the rolling or spinning friction of {} is ignored."
ANISOTROPY = "the two coefficients of friction of {} differ. Friction is the same every way here: {}."


def note_surface(surface: Element, part: Part, findings: Findings) -> None:
    """Note what an SDF <surface> has that is not modelled."""
    for node in surface.findall("bounce/restitution_coefficient"):
        if number(node, None, 0.0):
            findings.warn(place_of(node), IGNORED_BOUNCE, part)
    # Gazebo writes out a coefficient of 1 that does nothing until the patch has a size.
    sizes = [
        *surface.findall("friction/torsional/patch_radius"),
        *surface.findall("friction/torsional/surface_radius"),
    ]
    for node in [*sizes, *surface.findall("friction/bullet/rolling_friction")]:
        if number(node, None, 0.0):
            findings.warn(place_of(node), IGNORED_ROLLING, part)
    for node in [*surface.findall("friction/ode/slip1"), *surface.findall("friction/ode/slip2")]:
        if number(node, None, 0.0):
            findings.warn(place_of(node), "the force-dependent slip of {} is ignored.", part)
    for node in surface.findall("contact/collide_bitmask"):
        if (node.text or "").strip().lower() not in ("65535", "0xffff", "255", "0xff", "1", "0x01"):
            findings.warn(place_of(node), "the <collide_bitmask> of {} is ignored.", part)
