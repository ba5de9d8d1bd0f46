"""One time step through contact, and its linear model.

A backend's inertia and contacts go in. Out come the contact state, the matrices that hold in it, and its
region. Nothing here knows of particles or sensors.
"""
