"use strict";

const BINS = 90, TOP_KEYS = 10, PAGE = 50;
const byId = (id) => document.getElementById(id);

const records = JSON.parse(byId("rows").textContent).map(
  ([monitor, kind, time, key, message, labels, notes, evidence]) =>
    ({ monitor, kind, time, key, message, labels, notes, evidence }));

// Without times, the timeline goes by the records' order. One with none sits by its neighbour.
const firstTimed = records.find((record) => record.time !== null);
let position = firstTimed?.time;
records.forEach((record, index) => {
  record.at = position = firstTimed ? record.time ?? position : index + 1;
});
records.sort((one, other) => one.at - other.at);

const chosen = { kind: null, monitor: null, key: null, span: null };
let matching = [];

const number = (count) => count.toLocaleString("en");
const moment = (at) =>
  firstTimed ? new Date(at).toISOString().slice(0, 19).replace("T", " ") : `record ${number(at)}`;
const tone = (kind) => (/^[a-z]+$/.test(kind) ? kind : "");

// Children that are strings become text nodes, so nothing from a log is ever parsed as markup.
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function choose(name, value) {
  chosen[name] = chosen[name] === value ? null : value;
  render();
}

function chooser(name, value, className, ...children) {
  const button = element("button", className, ...children);
  button.setAttribute("aria-pressed", chosen[name] === value);
  button.onclick = () => choose(name, value);
  return button;
}

// The largest group comes first.
function groups(some, name) {
  const found = new Map();
  for (const record of some) {
    if (!found.has(record[name])) found.set(record[name], []);
    found.get(record[name]).push(record);
  }
  return [...found].sort((one, other) => other[1].length - one[1].length);
}

function hasWords(record, words) {
  record.text ??= [record.monitor, record.kind, record.key, record.message, ...record.labels,
    ...record.notes, ...record.evidence].join(" ").toLowerCase();
  return words.every((word) => record.text.includes(word));
}

function passes(record, words) {
  return (chosen.monitor === null || record.monitor === chosen.monitor)
    && (chosen.key === null || record.key === chosen.key)
    && (chosen.span === null || (chosen.span[0] <= record.at && record.at < chosen.span[1]))
    && (!words.length || hasWords(record, words));
}

function tally(name, value, count) {
  const button = chooser(name, value, "tally",
    element("span", "", value), element("span", "", number(count)));
  button.title = value;
  return button;
}

function bars(some, start, width) {
  const bins = Array.from({ length: BINS }, () => []);
  for (const record of some) bins[Math.floor((record.at - start) / width)].push(record);
  const tallest = Math.max(...bins.map((bin) => bin.length));
  return element("div", "bars", ...bins.map((bin, index) => {
    const column = element("div", "bin"), from = start + index * width;
    for (const [kind, own] of groups(bin, "kind").sort()) {
      const bar = column.appendChild(element("div", tone(kind)));
      bar.style.height = `${(100 * own.length) / tallest}%`;
    }
    if (bin.length) {
      column.title = `${number(bin.length)} from ${moment(from)}`;
      column.onclick = () => choose("span", [from, from + width]);
    }
    return column;
  }));
}

function renderTimelines() {
  const target = byId("timelines");
  target.replaceChildren();
  if (!matching.length) return;
  const start = matching[0].at, width = Math.floor((matching.at(-1).at - start) / BINS) + 1;
  for (const [monitor, own] of groups(matching, "monitor")) {
    target.append(tally("monitor", monitor, own.length), bars(own, start, width));
  }
  const ticks = [0, BINS / 2, BINS].map((bin) => element("span", "", moment(start + bin * width)));
  target.append(element("div", "axis", ...ticks));
}

function renderKeys() {
  const top = groups(matching.filter((record) => record.key), "key").slice(0, TOP_KEYS);
  byId("keys").replaceChildren(...top.flatMap(([key, own]) => {
    const share = element("div", "share");
    share.style.width = `${(100 * own.length) / top[0][1].length}%`;
    return [tally("key", key, own.length), share];
  }));
  if (!top.length) byId("keys").append(element("span", "facts", "No record has a key."));
}

function renderChips(ofAnyKind) {
  const kinds = groups(ofAnyKind, "kind");
  if (chosen.kind !== null && !kinds.some(([kind]) => kind === chosen.kind)) {
    kinds.push([chosen.kind, []]);
  }
  const narrowed = ["monitor", "key", "span"].filter((name) => chosen[name] !== null);
  byId("chips").replaceChildren(
    ...kinds.map(([kind, own]) => chooser("kind", kind, tone(kind), `${number(own.length)} ${kind}`)),
    ...narrowed.map((name) => chooser(name, chosen[name], "",
      `${name === "span" ? chosen.span.map(moment).join(" to ") : chosen[name]} ×`)));
}

function article(record) {
  const subject = [record.monitor, record.key].filter(Boolean).join(" ");
  const facts = record.message ? [subject, ...record.notes] : record.notes;
  const made = element("article", tone(record.kind),
    element("div", "head",
      ...(record.time === null ? [] : [element("time", "", moment(record.time))]),
      element("span", "kind", record.kind),
      element("strong", "", record.message || subject),
      ...record.labels.map((label) => element("span", "label", label))),
    element("div", "facts", facts.join(" · ")));
  const cells = record.evidence.map((text, at) => element("span", at % 2 ? "" : "place", text));
  if (cells.length) made.append(element("div", "witness", ...cells));
  return made;
}

function showMore() {
  const list = byId("records"), shown = list.childElementCount;
  list.append(...matching.slice(shown, shown + PAGE).map(article));
  byId("more").hidden = list.childElementCount === matching.length;
}

function render() {
  const words = byId("filter").value.toLowerCase().split(/\s+/).filter(Boolean);
  const ofAnyKind = records.filter((record) => passes(record, words));
  matching = ofAnyKind.filter((record) => chosen.kind === null || record.kind === chosen.kind);
  renderChips(ofAnyKind);
  renderTimelines();
  renderKeys();
  const part = matching.length === records.length ? "" : `${number(matching.length)} of `;
  byId("count").textContent = `${part}${number(records.length)} record${records.length === 1 ? "" : "s"}`;
  byId("records").replaceChildren();
  showMore();
}

if (firstTimed) {
  byId("span").textContent = `${moment(records[0].at)} to ${moment(records.at(-1).at)} UTC`;
}
let typing;
byId("filter").oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(render, 120);
};
byId("more").onclick = showMore;
render();
