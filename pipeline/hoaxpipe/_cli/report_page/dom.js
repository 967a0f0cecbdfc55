// Making elements, and putting numbers and times into words.

const byId = (id) => document.getElementById(id);

// Children that are strings become text nodes, so nothing from a log is ever parsed as markup.
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

// `name` tells it from all others, so that the focus can stay on it when it is drawn again.
function button(name, className, onclick, ...children) {
  const made = element("button", className, ...children);
  Object.assign(made, { type: "button", onclick });
  made.dataset.name = name;
  return made;
}

// What has not changed is left in place, with any text that is selected in it. So a handler
// may rely only on what its element shows or is named for.
function fill(parent, children) {
  const focused = parent.contains(document.activeElement) && document.activeElement.dataset.name;
  const old = [...parent.children];
  const wanted = children.filter(Boolean).map((child) => {
    const same = old.findIndex((each) => each.isEqualNode(child));
    return same < 0 ? child : old.splice(same, 1)[0];
  });
  for (const child of old) child.remove();
  wanted.forEach((child, index) => {
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
  const named = focused ? [...parent.querySelectorAll("[data-name]")] : [];
  named.find((each) => each.dataset.name === focused)?.focus({ preventScroll: true });
}

// So that a live region is not read out again for nothing.
function say(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

const faint = (...children) => element("div", "faint", ...children);
const dotted = (...parts) => parts.filter(Boolean).join(" · ");
const number = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const pairs = (fields = {}) => Object.entries(fields).map(([name, value]) => `${name}=${value}`);

const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR;

function lasting(length) {
  const units = [[DAY, "d"], [HOUR, "h"], [MINUTE, "m"], [SECOND, "s"]];
  const first = units.findIndex(([unit]) => length >= unit);
  if (first < 0) return "0s";
  const [[unit, name], [part, partName] = []] = units.slice(first);
  const rest = part ? Math.floor((length % unit) / part) : 0;
  return `${number(Math.floor(length / unit))}${name}${rest ? ` ${rest}${partName}` : ""}`;
}

// To the minute, so that the text changes seldom.
const roughly = (length) => (length < MINUTE ? "under 1m" : lasting(length - (length % MINUTE)));

function bytes(size) {
  const power = Math.min(4, Math.floor(Math.log10(size) / 3));
  return power ? `${(size / 1000 ** power).toFixed(1)} ${" kMGT"[power]}B` : counted(size, "byte");
}

const localZone = Intl.DateTimeFormat().resolvedOptions().timeZone;
const zoneName = () => (view.isLocal ? localZone : "UTC");
const offsetAt = (time) => (view.isLocal ? -new Date(time).getTimezoneOffset() * MINUTE : 0);
const dateAndTime = (time) =>
  new Date(time + offsetAt(time)).toISOString().slice(0, -5).replace("T", " ");
