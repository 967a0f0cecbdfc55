// Bars over time. A span is chosen by dragging across them, or by a bar with a click or a key.

const STEPS = [
  1, 10, 100, ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count * SECOND, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR), DAY, 2 * DAY, 7 * DAY, 30 * DAY,
].sort((one, other) => one - other);
const SHORTEST_DRAG = 6;
let isDragging = false;

const tone = (kind) => (/^[a-z]+$/.test(kind) ? `is-${kind}` : "");
const moment = (at) => (data.hasTimes ? dateAndTime(at) : `record ${number(at)}`);

// Bins of a round width that cover the span, or else the records.
function scaleOf(records, mostBins) {
  const span = view.spans.at(-1), [from, to] = span ?? [records[0].at, records.at(-1).at + 1];
  const least = (to - from) / mostBins, steps = data.hasTimes ? STEPS : [];
  const width = steps.find((step) => step >= least) ?? Math.ceil(least);
  const start = span || !data.hasTimes ? from : Math.floor(from / width) * width;
  return { start, width, bins: Math.ceil((to - start) / width) };
}

function axis({ start, width, bins }) {
  const end = start + bins * width, [from, to] = [start, end].map(moment);
  const isOneDay = data.hasTimes && from.slice(0, 10) === to.slice(0, 10);
  const ticks = [from, data.hasTimes && zoneName(), isOneDay ? to.slice(11) : to];
  return element("div", "axis", ...ticks.map((tick) => element("span", "", tick)));
}

function bars(name, records, scale) {
  const { start, width } = scale, bins = Array.from({ length: scale.bins }, () => []);
  for (const record of records) bins[Math.floor((record.at - start) / width)].push(record);
  const tallest = Math.max(...bins.map((bin) => bin.length));
  const made = element("div", "bars", ...bins.map((bin, index) => {
    if (!bin.length) return element("div", "bin");
    const from = start + index * width, kinds = groups(bin, (record) => record.kind).sort();
    const column = button(`${name} ${from}`, "bin", () => zoomTo(from, from + width));
    for (const [kind, own] of kinds) {
      const bar = column.appendChild(element("div", tone(kind)));
      bar.style.height = `${(100 * own.length) / tallest}%`;
    }
    const counts = kinds.map(([kind, own]) => `${number(own.length)} ${kind}`).join(", ");
    column.title = column.ariaLabel = `${counts} from ${moment(from)}`;
    column.tabIndex = -1;
    return column;
  }));
  Object.assign(made, { role: "toolbar", ariaLabel: `${name} over time` });
  Object.assign(made.dataset, scale);
  made.querySelector("button")?.setAttribute("tabindex", 0);
  made.onkeydown = moveAmongBars;
  made.onpointerdown = drag;
  return made;
}

// Tab stops once at each row of bars, and the arrows move within it.
function moveAmongBars(event) {
  const all = [...event.currentTarget.querySelectorAll("button")], at = all.indexOf(event.target);
  const next = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: all.length - 1 }[event.key];
  if (next === undefined || event.altKey) return;
  event.preventDefault();
  all[next]?.focus();
}

function drag(down) {
  if (down.button) return;
  const row = down.currentTarget, box = row.getBoundingClientRect();
  const [start, width, bins] = ["start", "width", "bins"].map((name) => Number(row.dataset[name]));
  const binAt = (x) => Math.max(0, Math.min(bins - 1, Math.floor((x - box.left) / box.width * bins)));
  const reach = (event) => [down.clientX, event.clientX].map(binAt).sort((a, b) => a - b);
  const brush = element("div", "brush"), listening = new AbortController();
  const on = (name, listener) => addEventListener(name, listener, { signal: listening.signal });
  const finish = () => {
    listening.abort();
    brush.remove();
    isDragging = false;
  };
  isDragging = true;
  on("pointermove", (event) => {
    if (!brush.isConnected && Math.abs(event.clientX - down.clientX) < SHORTEST_DRAG) return;
    const [first, last] = reach(event);
    row.setPointerCapture(event.pointerId); // The bar under it then gets no click.
    row.append(brush);
    brush.style.left = `${(100 * first) / bins}%`;
    brush.style.width = `${(100 * (last - first + 1)) / bins}%`;
  });
  on("pointercancel", finish);
  on("pointerup", (event) => {
    const isDrag = brush.isConnected, [first, last] = reach(event);
    finish();
    if (isDrag) zoomTo(start + first * width, start + (last + 1) * width);
  });
}
