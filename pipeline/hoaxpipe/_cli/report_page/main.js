// Draws the page from its data and the view.

const PAGES = { open: 20, resolved: 10, records: 50 }, TOP_KEYS = 10, TOP_MONITORS = 50;
const ALERTS = ["bad", "ugly"];
const embedded = JSON.parse(byId("data").textContent);
const live = embedded ? null : { status: [] };
let data, shown;

// Without times, the timeline goes by the records' order. One with none sits by its neighbour.
function take({ records, incidents, version }) {
  let position = records.find((record) => record.time !== undefined)?.time;
  const hasTimes = position !== undefined;
  records.forEach((record, index) => {
    record.at = position = hasTimes ? record.time ?? position : index + 1;
  });
  records.sort((one, other) => one.at - other.at);
  const latest = (incident) => incident.end ?? incident.start ?? incident.row.time ?? 0;
  incidents.reverse().sort((one, other) => latest(other) - latest(one));
  data = { records, incidents, version, hasTimes };
}

// The largest group comes first.
function groups(some, nameOf) {
  const found = new Map();
  for (const each of some) {
    const name = nameOf(each);
    if (!found.has(name)) found.set(name, []);
    found.get(name).push(each);
  }
  return [...found].sort((one, other) => other[1].length - one[1].length);
}

// A button that makes a choice, or undoes it if it has been made.
function chooser(name, className, choice, undoing, ...children) {
  const isChosen = Object.keys(choice).every((part) => `${view[part]}` === `${choice[part]}`);
  const made = button(name, className, () => go(isChosen ? undoing : choice), ...children);
  made.ariaPressed = isChosen;
  return made;
}

function tally(text, count, choice, undoing) {
  return chooser(`tally ${text}`, "tally", choice, undoing,
    element("span", "", text), element("span", "faint", number(count)));
}

function renderChips(ofAnyKind) {
  const kinds = groups(ofAnyKind, (record) => record.kind), span = view.spans.at(-1);
  if (view.kind && !kinds.some(([kind]) => kind === view.kind)) kinds.push([view.kind, []]);
  const undo = (name, text, undoing) => button(name, "chosen", () => go(undoing), text);
  fill(byId("chips"), [
    ...kinds.map(([kind, own]) => chooser(`kind ${kind}`, `toned ${tone(kind)}`,
      { kind }, { kind: null }, `${number(own.length)} ${kind}`)),
    view.monitor && undo("monitor", `${view.monitor} ×`, { monitor: null }),
    view.key.length && undo("key", `${view.key.join(" ")} ×`, { key: [] }),
    span && undo("span", `${span.map(moment).join(" to ")} ×`, { spans: [] }),
    span && button("back", "chosen", () => go({ spans: view.spans.slice(0, -1) }), "Step back"),
  ]);
}

function renderRankings(matching) {
  const alerts = matching.filter((record) => ALERTS.includes(record.kind));
  const hasScale = matching.length || view.spans.length;
  const wide = hasScale && scaleOf(matching, innerWidth < 600 ? 45 : 120);
  fill(byId("overview"), wide ? [bars("Records", matching, wide), axis(wide)] : []);

  const narrow = hasScale && scaleOf(matching, 45);
  const monitors = groups(alerts, (record) => record.monitor).slice(0, TOP_MONITORS);
  fill(byId("timelines"), !alerts.length ? [faint("There are no alerts here.")] : [
    axis(narrow),
    ...monitors.flatMap(([monitor, own]) =>
      [tally(monitor, own.length, { monitor }, { monitor: null }), bars(monitor, own, narrow)]),
  ]);

  const keys = groups(alerts, (record) => groupOf(record).join(" ")).filter(([key]) => key);
  fill(byId("keys"), !keys.length ? [faint("No alert here has a key.")] :
    keys.slice(0, TOP_KEYS).flatMap(([key, own]) => {
      const share = element("div", "share");
      share.style.width = `${(100 * own.length) / keys[0][1].length}%`;
      return [tally(key, own.length, { key: groupOf(own[0]) }, { key: [] }), share];
    }));
}

// `some` may be only the first of those that match.
function renderList(name, noun, card, { some, matching = some.length, total, aside, ifNone }) {
  const section = byId(name), part = matching === total ? "" : `${number(matching)} of `;
  say(section.querySelector("h2"), dotted(`${part}${counted(total, noun)}`, aside));
  const cards = some.slice(0, shown[name]).map(card);
  fill(section.querySelector(".items"), cards.length ? cards :
    [element("p", "empty", total ? `No ${noun} matches.` : ifNone)]);
  section.querySelector(".more").hidden = cards.length >= matching;
}

function renderIncidents(passes, [from, to]) {
  const wasOpenThen = ({ start, end }) => !(start >= to || end < from);
  const list = (isResolved) => {
    const all = data.incidents.filter((each) => Boolean(each.is_resolved) === isResolved);
    const some = all.filter((each) => passes(each.row) && (!data.hasTimes || wasOpenThen(each)));
    return { some, total: all.length, ifNone: "Nothing is open." };
  };
  if (!live) renderList("open", "open incident", incidentCard, list(false));
  if (live?.open) {
    const { incidents: some, matching, total, quiet, is_partial: isPartial } = live.open;
    const aside = dotted(quiet && `${number(quiet)} silenced or muted`, isPartial && "still searching…");
    renderList("open", "open incident", incidentCard,
      { some, matching, total, aside, ifNone: "Nothing is open." });
  }
  const resolved = list(true);
  renderList("resolved", "resolved incident", incidentCard, resolved);
  byId("resolved").hidden = !resolved.total;
  document.body.classList.toggle("without-incidents", !live && !data.incidents.length);
}

function render() {
  const passes = rowFilter(), span = view.spans.at(-1) ?? [-Infinity, Infinity];
  const ofAnyKind = data.records.filter((row) => span[0] <= row.at && row.at < span[1] && passes(row));
  const matching = ofAnyKind.filter((record) => [null, record.kind].includes(view.kind));
  say(byId("zone"), `Times in ${zoneName()}`);
  if (live) renderStatus();
  renderChips(ofAnyKind);
  renderIncidents(passes, span);
  renderRankings(matching);
  renderList("records", live ? "recent record" : "record", recordCard, {
    some: live ? matching.toReversed() : matching,
    total: data.records.length,
    ifNone: "There are no records.",
  });
}

function refresh() {
  render();
  if (live) poll();
}

function showAddress() {
  view = viewInAddress();
  shown = { ...PAGES };
  if (byId("filter").value !== view.filter) byId("filter").value = view.filter;
  refresh();
}

// One spell of typing is one step of the browser's history.
let typing, isTyping = false;
byId("filter").oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(() => {
    go({ filter: byId("filter").value }, { replaces: isTyping });
    isTyping = document.activeElement === byId("filter");
  }, 150);
};
byId("filter").onchange = () => { isTyping = false; };
byId("zone").onclick = () => go({ isLocal: !view.isLocal });
for (const [name, page] of Object.entries(PAGES)) {
  byId(name).querySelector(".more").onclick = () => {
    shown[name] += page;
    refresh();
  };
}
onpopstate = () => {
  isTyping = false;
  showAddress();
};
take(embedded ?? { records: [], incidents: [] });
if (live) goLive();
showAddress();
