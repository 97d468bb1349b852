// The script of an interactive page. content.py and shapes.py describe the data.
// Text reaches the page only through textContent, or through `literal` where plotly draws it.
"use strict";

const ARRAYS = { f8: Float64Array, f4: Float32Array, i4: Int32Array, i2: Int16Array };
const DASHES = { "-": "solid", "--": "dash", ":": "dot", "-.": "dashdot" };
const SYMBOLS = { o: "circle", s: "square", "^": "triangle-up", v: "triangle-down", "*": "star", P: "cross" };
const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "black"];
const LONGEST_SIDE = 3; // times the other: a more slender image is stretched
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};

const element = (id) => document.getElementById(id);
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const range = (count) => Array.from({ length: count }, (_, j) => j);

let page;
let chosen = 0;

async function unpacked(value) {
  if (value === null || typeof value !== "object") return value;
  if (value.dtype) {
    const bytes = Uint8Array.from(atob(value.data), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new ARRAYS[value.dtype](await new Response(stream).arrayBuffer());
  }
  for (const [key, item] of Object.entries(value)) {
    if (typeof item === "object") value[key] = await unpacked(item);
  }
  return value;
}

const column = (name) => page.columns.find((each) => each.name === name);
const word = (name, point) => page.words[name]?.levels[page.words[name].codes[point]] ?? "";

function printed(value, digits) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return (size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded)).replaceAll("-", "−");
}

function axis(label, log) {
  const type = log ? "log" : "linear";
  const frame = { showline: true, mirror: true, ticks: "outside", showgrid: false, zeroline: false };
  return { title: { text: literal(label) }, type, exponentformat: "power", automargin: true, ...frame };
}

function layout(xaxis, yaxis) {
  const legend = { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", itemclick: false, itemdoubleclick: false };
  const hover = { hovermode: "closest", hoverdistance: 60, hoverlabel: { bgcolor: "white", font: { color: "#222" } } };
  const modebar = { bgcolor: "rgba(0, 0, 0, 0)" }; // or it would hide the top of the legend
  return { xaxis, yaxis, legend, modebar, margin: { l: 60, r: 15, t: 50, b: 50 }, ...hover };
}

// The diagram: curves or a map

function valueAt(values, place) {
  const below = Math.floor(place);
  return place === below ? values[place] : (values[below] + values[below + 1]) / 2;
}

function curves() {
  const [x, y] = [column(page.x), column(page.y)];
  const at = (places) => ({
    x: places.map((place) => valueAt(x.values, place)),
    y: places.map((place) => valueAt(y.values, place)),
  });
  const named = new Set([""]);
  const traces = page.lines.map(({ name, colour, dashes, points }) => {
    const showlegend = !named.has(name);
    named.add(name);
    const size = points.length > 1 ? points.map((place) => (Number.isInteger(place) ? 4 : 0)) : 9;
    const marker = { size, line: { width: 0 }, opacity: 1 };
    const line = { color: colour, dash: DASHES[dashes] };
    return { ...at(points), name: literal(name), showlegend, mode: "lines+markers", line, marker, hoverinfo: "skip" };
  });
  const all = range(x.values.length);
  for (const [variable, value, name, symbol, face] of page.marks) {
    const points = all.filter((point) => word(variable, point) === value);
    const marker = { symbol: SYMBOLS[symbol], size: 9, color: face, line: { color: "black", width: 1 } };
    if (points.length) traces.push({ ...at(points), name: literal(name), mode: "markers", marker, hoverinfo: "skip" });
  }
  traces.push({ ...at(all), mode: "markers", marker: { opacity: 0 }, showlegend: false, hoverinfo: "x+y" });
  return [traces, layout(axis(x.label, x.log), axis(y.label, x.log && y.log))];
}

function mapPlace(point) {
  const [across, along] = page.map.axes.slice(-2);
  const [row, cell] = [Math.floor(point / along.size) % across.size, point % along.size];
  return { across, along, row, cell, first: point - row * along.size - cell };
}

function chart() {
  const { across, along, first } = mapPlace(chosen);
  const rowsOf = (values) =>
    range(across.size).map((row) => Array.from(values.subarray(first + row * along.size, first + (row + 1) * along.size)));
  const cells = { type: "heatmap", x: along.edges, y: across.edges, hoverinfo: "x+y" };
  const frame = layout(axis(along.label, along.log), axis(across.label, across.log));
  for (const [name, { edges, log }] of [["xaxis", along], ["yaxis", across]]) {
    frame[name].range = [edges[0], edges.at(-1)].map((end) => (log ? Math.log10(end) : end));
  }
  if (page.y) {
    const colorbar = { title: { text: literal(column(page.y).label), side: "right" }, thickness: 12, exponentformat: "power" };
    return [[{ ...cells, z: rowsOf(column(page.y).values), colorscale: "Viridis", colorbar }], frame];
  }
  const regions = page.map.regions;
  const colorscale = regions.flatMap(([, colour], j) => [[j / regions.length, colour], [(j + 1) / regions.length, colour]]);
  const swatches = regions.map(([name, color]) => {
    const marker = { symbol: "square", size: 12, color, line: { color: "#777", width: 1 } };
    return { x: [null], y: [null], name, mode: "markers", marker, showlegend: true };
  });
  const scale = { colorscale, zmin: -0.5, zmax: regions.length - 0.5, showscale: false };
  return [[{ ...cells, z: rowsOf(page.map.codes), ...scale }, ...swatches], frame];
}

function cursor() {
  if (!page.map) return { x: [column(page.x).values[chosen]], y: [column(page.y).values[chosen]] };
  const { across, along, row, cell } = mapPlace(chosen);
  return { x: [along.at[cell]], y: [across.at[row]] };
}

async function drawDiagram() {
  const [traces, frame] = page.map ? chart() : curves();
  for (const { name, dashes, x, y } of page.borders ?? []) {
    const showlegend = !traces.some((trace) => trace.name === literal(name));
    const line = { color: "black", dash: DASHES[dashes] };
    traces.push({ x, y, name: literal(name), showlegend, mode: "lines", line, hoverinfo: "skip" });
  }
  const marker = { symbol: "circle-open", size: 15, color: "black", line: { width: 2 } };
  traces.push({ ...cursor(), mode: "markers", marker, showlegend: false, hoverinfo: "skip" });
  await Plotly.react("diagram", traces, frame, CONFIG);
}

function clicked({ points: [{ pointNumber }] }) {
  if (!page.map) return choose(pointNumber);
  const { along, first } = mapPlace(chosen);
  return choose(first + pointNumber[0] * along.size + pointNumber[1]);
}

// The chosen point

function placeOf(point) {
  const names = page.map ? page.columns.slice(0, 2) : [column(page.x)];
  const numbers = names.map(({ label, values }) => `${label} = ${printed(values[point], 6)}`);
  const family = page.families?.find(({ end }) => point < end).title;
  return [...(family ? [family] : []), ...numbers].join(", ");
}

function profile(stored) {
  const { names, label, axes, samples, limits, steps, levels } = page.profiles;
  const nodes = axes.map((_, j) => {
    const [low, high] = limits.subarray(2 * (stored * axes.length + j));
    return range(samples).map((node) => low + ((high - low) * node) / (samples - 1));
  });
  const size = samples ** axes.length;
  const parts = names.map((_, j) => {
    const start = (stored * names.length + j) * size;
    return Array.from(levels.subarray(start, start + size), (level) => level * steps[stored]);
  });
  if (axes.length === 1) {
    const line = (j) => ({ color: COLOURS[j % COLOURS.length], dash: Object.values(DASHES)[j % 4] });
    const traces = parts.map((y, j) => ({ x: nodes[0], y, name: literal(names[j]), mode: "lines", line: line(j) }));
    return [traces, layout(axis(axes[0]), { ...axis(label), rangemode: "tozero" })];
  }
  const [wide, high] = nodes.map((at) => Math.abs(at.at(-1) - at[0]));
  const toScale = wide < LONGEST_SIDE * high && high < LONGEST_SIDE * wide;
  const frame = layout(axis(axes[0]), { ...axis(axes[1]), constrain: "domain" });
  frame.grid = { rows: 1, columns: names.length, pattern: "coupled" };
  frame.coloraxis = { colorscale: "Viridis", cmin: 0, colorbar: { title: { text: literal(label), side: "right" }, thickness: 12 } };
  const images = parts.map((values, j) => {
    const suffix = j ? j + 1 : "";
    frame[`xaxis${suffix}`] = axis(names.length > 1 ? `${axes[0]}: ${names[j]}` : axes[0]);
    if (toScale) Object.assign(frame[`xaxis${suffix}`], { scaleanchor: "y", constrain: "domain" });
    const z = range(samples).map((row) => values.slice(row * samples, (row + 1) * samples));
    return { type: "heatmap", x: nodes[0], y: nodes[1], z, zsmooth: "best", coloraxis: "coloraxis", xaxis: `x${suffix}` };
  });
  return [images, frame];
}

async function drawProfile() {
  const stored = page.profiles?.nearest[chosen];
  const failed = ["no_solution", "not_converged", "left out"].includes(word("status", chosen));
  const remarks = [word("reason", chosen)];
  if (!page.profiles) remarks.push("This result holds no profiles.");
  else if (!failed && page.profiles.points[stored] !== chosen) {
    const source = placeOf(page.profiles.points[stored]);
    remarks.push(`The page keeps only some profiles. This is the nearest, at ${source}.`);
  }
  element("remark").textContent = remarks.join(" ").trim();
  const drawn = page.profiles && !failed && page.profiles.steps[stored] > 0;
  const blank = [[], { xaxis: { visible: false }, yaxis: { visible: false } }];
  await Plotly.react("profile", ...(drawn ? profile(stored) : blank), CONFIG);
}

function listNumbers() {
  const words = ["status", "instability", "event", "border"].map((name) => [name, word(name, chosen)]);
  const numbers = page.columns
    .filter(({ values }) => Number.isFinite(values[chosen]))
    .map(({ label, values, digits }) => [label, printed(values[chosen], digits)]);
  const rows = [...numbers, ...words.filter(([, text]) => text)].map(([name, text]) => {
    const [row, term, value] = ["div", "dt", "dd"].map((tag) => document.createElement(tag));
    term.textContent = name;
    value.textContent = text;
    row.append(term, value);
    return row;
  });
  element("numbers").replaceChildren(...rows);
}

async function choose(point) {
  const plane = page.map && mapPlace(chosen).first;
  chosen = point;
  const status = word("status", point) || "ok";
  const verdict = status === "ok" ? word("stability", point) || "not screened" : status.replaceAll("_", " ");
  element("verdict").textContent = verdict;
  element("verdict").className = ["stable", "unstable"].includes(verdict) ? verdict : "";
  element("place").textContent = placeOf(point);
  if (page.map) element("step").value = mapPlace(point).cell;
  else element("step").value = point;
  listNumbers();
  const { x, y } = cursor();
  if (page.map && plane !== mapPlace(point).first) await drawDiagram();
  else await Plotly.restyle("diagram", { x: [x], y: [y] }, element("diagram").data.length - 1);
  await drawProfile();
  document.body.dataset.chosen = point;
}

// The controls

function addChoice(title, options, selected, changed) {
  const [label, select] = ["label", "select"].map((tag) => document.createElement(tag));
  select.append(...options.map(([value, text]) => new Option(text, value, false, value === selected)));
  select.addEventListener("change", () => changed(select.value));
  label.append(`${title} `, select);
  element("choices").append(label);
}

function addControls() {
  const variables = page.columns.map(({ name, label }) => [name, label]);
  const setter = (key) => (value) => {
    page[key] = value;
    drawDiagram().then(() => choose(chosen));
  };
  if (!page.map) {
    addChoice("vertical", variables, page.y, setter("y"));
    addChoice("horizontal", variables, page.x, setter("x"));
  } else {
    addChoice("colour", [["", "stability"], ...variables.slice(2)], page.y ?? "", setter("y"));
    page.map.axes.slice(0, -2).forEach(({ names, size }, j) => {
      const stride = page.map.axes.slice(j + 1).reduce((product, each) => product * each.size, 1);
      const index = () => Math.floor(chosen / stride) % size;
      const options = names.map((name, value) => [value, name]);
      addChoice("at", options, index(), (value) => choose(chosen + (value - index()) * stride));
    });
  }
  const step = element("step");
  step.max = (page.map ? page.map.axes.at(-1).size : page.columns[0].values.length) - 1;
  step.addEventListener("input", () => choose(Number(step.value) + (page.map ? chosen - mapPlace(chosen).cell : 0)));
}

async function start() {
  page = await unpacked(JSON.parse(element("data").textContent));
  element("model").textContent = page.model.join("\n");
  element("notes").textContent = page.notes.join(" ");
  const all = range(page.columns[0].values.length);
  const solved = all.filter((point) => ["ok", ""].includes(word("status", point)));
  chosen = solved[Math.floor(solved.length / 2)] ?? 0;
  addControls();
  await drawDiagram();
  element("diagram").on("plotly_click", clicked);
  await choose(chosen);
}

start();
