"use strict";
// The replay: Plotly's 3-D scene, whose meshes are moved to each frame's poses.

const BODY_TINTS = ["#4f8fd6", "#58a882", "#9a78c2", "#4fb3c4", "#c78aa8"];

// The x, y and z of points on a body at a pose of x, y, z, qw, qx, qy, qz. A null stays a gap in a line.
function placed(points, [px, py, pz, w, x, y, z]) {
  const rows = [
    [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y), px],
    [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x), py],
    [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y), pz],
  ];
  const [xs, ys, zs] = rows.map((r) => points.map((p) => p && r[0] * p[0] + r[1] * p[1] + r[2] * p[2] + r[3]));
  return { x: xs, y: ys, z: zs };
}

// The last index whose time is not after t, or -1.
function indexAt(times, t) {
  let low = -1, high = times.length - 1;
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (times[middle] <= t) low = middle; else high = middle - 1;
  }
  return low;
}

const outlineOf = (solids) => solids.flatMap((s) => s.outlines.flatMap((line) => [...line.map((k) => s.vertices[k]), null]));
const lines = (tint, width) => ({ type: "scatter3d", mode: "lines", line: { color: tint, width }, hoverinfo: "skip" });

function bodyParts(common, replay) {
  const solids = [...common.solids, ...replay.planes];
  return common.bodies.flatMap((body, index) => {
    const own = solids.filter((solid) => solid.body === index), poses = replay.poses[index];
    const vertices = [], triangles = [], { moves } = body;
    for (const solid of own) {
      for (const triangle of solid.triangles) triangles.push(triangle.map((k) => k + vertices.length));
      vertices.push(...solid.vertices);
    }
    const [i, j, k] = [0, 1, 2].map((corner) => triangles.map((triangle) => triangle[corner]));
    const mesh = {
      type: "mesh3d", i, j, k, name: plain(body.name), hoverinfo: "name", hoverlabel: { namelength: -1 }, flatshading: true,
      color: body.estimated ? BODY_TINTS[(index + 4) % BODY_TINTS.length] : moves ? "#8b95a3" : "#d5d9df",
      opacity: moves ? 1 : 0.6, lighting: { ambient: 0.75, diffuse: 0.5, specular: 0, facenormalsepsilon: 0 },
    };
    const poseAt = (frame) => poses[Math.min(frame, poses.length - 1)];
    const parts = [
      { trace: mesh, moves, at: (frame) => placed(vertices, poseAt(frame)) },
      { trace: lines(moves ? colour("ink") : "#aab1bb", 2), moves, at: (frame) => placed(outlineOf(own), poseAt(frame)) },
    ];
    const [x, y, z] = [0, 1, 2].map((axis) => poses.map((pose) => pose[axis]));
    const path = { trace: lines(colour("estimate"), 3), moves: false, at: () => ({ x, y, z }) };
    return [...(own.length ? parts : []), ...(body.estimated ? [path] : [])];
  });
}

// The body's outline at the latest reading. It goes when the sensor falls silent.
function readingParts(common, replay, sensor) {
  const outline = outlineOf(common.solids.filter((solid) => solid.body === sensor.body));
  const times = [...sensor.accepted.t, ...sensor.rejected.t].sort((a, b) => a - b);
  const gaps = times.slice(1).map((t, k) => t - times[k]).sort((a, b) => a - b);
  const patience = 2.5 * (gaps[Math.floor(gaps.length / 2)] ?? 1);
  return [[sensor.accepted, "reading"], [sensor.rejected, "rejected"]].filter(([kind]) => kind.poses).flatMap(([kind, tint]) => {
    const at = (frame) => {
      const now = replay.t[frame], latest = indexAt(kind.t, now);
      const current = latest >= 0 && kind.t[latest] === times[indexAt(times, now)] && now - kind.t[latest] < patience;
      return current ? placed(outline, kind.poses[latest]) : { x: [null], y: [null], z: [null] };
    };
    const [x, y, z] = [0, 1, 2].map((axis) => kind.poses.map((pose) => pose[axis]));
    const trail = { type: "scatter3d", mode: "markers", marker: { size: 2, color: colour(tint) }, hoverinfo: "skip" };
    return [{ trace: lines(colour(tint), 5), moves: true, at }, { trace: trail, moves: false, at: () => ({ x, y, z }) }];
  });
}

function sceneLayout(range) {
  const sizes = range.map(([low, high]) => high - low), diagonal = Math.hypot(...sizes);
  const scene = { aspectmode: "manual", aspectratio: {}, camera: { eye: { x: 0.9, y: -1.55, z: 0.72 }, center: { x: 0, y: 0, z: -0.17 } } };
  [..."xyz"].forEach((axis, k) => {
    scene.aspectratio[axis] = 1.6 * sizes[k] / diagonal;
    scene[`${axis}axis`] = { range: range[k], title: { text: `${axis} (m)` }, showspikes: false, nticks: 6, zeroline: false };
  });
  return { scene, showlegend: false, margin: { l: 0, r: 0, t: 0, b: 0 }, font: { size: 10, color: colour("faint") } };
}

// Draws the replay and works its controls. Returns how to go to a time, and how to stop.
async function startReplay(common, page) {
  const { replay } = page, [view, slider, clock, play, speed] = ["replay", "frame", "clock", "play", "speed"].map(element);
  const parts = [...bodyParts(common, replay), ...page.sensors.flatMap((sensor) => readingParts(common, replay, sensor))];
  const moving = parts.flatMap((part, index) => part.moves ? [index] : []), last = replay.t.length - 1;
  let request = null;
  const show = (frame) => {
    slider.value = frame;
    clock.textContent = `${replay.t[frame].toFixed(3)} s`;
    const now = moving.map((index) => parts[index].at(frame));
    return Plotly.restyle(view, { x: now.map((p) => p.x), y: now.map((p) => p.y), z: now.map((p) => p.z) }, moving);
  };
  const stop = () => {
    cancelAnimationFrame(request);
    [request, play.textContent] = [null, "Play"];
  };
  const advance = (t, before) => {
    request = requestAnimationFrame((now) => {
      const later = t + speed.value * Math.max(now - before, 0) / 1000, frame = indexAt(replay.t, later);
      if (frame !== Number(slider.value)) show(frame);
      if (frame < last) advance(later, now); else stop();
    });
  };
  play.onclick = () => {
    if (request !== null) return stop();
    play.textContent = "Pause";
    advance(replay.t[slider.value < last ? slider.value : 0], performance.now());
  };
  slider.max = last;
  slider.oninput = () => { stop(); show(Number(slider.value)); };
  speed.value = page.end - page.t[0] < 3 ? "0.25" : "1";
  await Plotly.newPlot(view, parts.map((part) => ({ ...part.trace, ...part.at(0) })), sceneLayout(replay.range), CONFIG);
  await show(0);
  return { stop, seek: (t) => { stop(); show(Math.max(indexAt(replay.t, t), 0)); } };
}
