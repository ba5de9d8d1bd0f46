"""From a triangle mesh to convex pieces. It knows nothing of Drake, of bodies or of the cache."""
