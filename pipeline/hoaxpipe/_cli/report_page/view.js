// What is chosen and filtered. It is all in the address, so reload, Back and sharing work.

const LATEST_TIME = 8e15;
let view = viewInAddress();

function viewInAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const spans = asked.getAll("span").map((span) => span.split("_").map(Number));
  return {
    filter: asked.get("q") ?? "",
    kind: asked.get("kind"),
    monitor: asked.get("monitor"),
    key: asked.getAll("key"),
    // Each lies within the one before, to which a step back leads.
    spans: spans.filter(([from, to]) =>
      from < to && [from, to].every((end) => Number.isInteger(end) && Math.abs(end) < LATEST_TIME)),
    isLocal: asked.get("zone") === "local",
  };
}

function go(changes, { replaces = false } = {}) {
  const { filter, kind, monitor, key, spans, isLocal } = { ...view, ...changes };
  const parts = [
    ["q", filter], ["kind", kind], ["monitor", monitor], ...key.map((pair) => ["key", pair]),
    ...spans.map((span) => ["span", span.join("_")]), ["zone", isLocal && "local"],
  ];
  const address = `#${new URLSearchParams(parts.filter(([, value]) => value))}`;
  if (address === (location.hash || "#")) return;
  history[replaces ? "replaceState" : "pushState"](null, "", address);
  showAddress();
}

const zoomTo = (from, to) => go({ spans: [...view.spans, [from, to]] });

// A term is a word or a "quoted phrase", or a field=value whose value may be quoted.
function terms() {
  const typed = [...view.filter.matchAll(/(?:([^\s="]+)=)?(?:"([^"]*)"?|(\S+))/g)];
  const chosen = view.key.map((pair) => pair.match(/^(?:(.+?)=)?(.*)$/s));
  return [...typed, ...chosen].map(([, field, one, other]) =>
    ({ field: field ?? null, text: one ?? other }));
}

function textOf(row) {
  return row.text ??= [
    row.monitor, row.kind, row.message ?? "", ...[row.key, row.by, row.labels].flatMap(pairs),
    ...row.notes ?? [], ...row.evidence?.flat() ?? [],
  ].join(" ");
}

// It must agree with `_test_for` in live/incidents.py, which filters a daemon's open incidents.
function testFor({ field, text }) {
  if (field === null) return (row) => textOf(row).toLowerCase().includes(text.toLowerCase());
  const escaped = `${field}=${text}`.replace(/[^\w\s]/g, "\\$&");
  const whole = new RegExp(`(?<![\\w.-])${escaped}(?!\\.?[\\w-])`);
  return (row) => {
    const holder = [row.by, row.key, row.labels, row.fields, { monitor: row.monitor }]
      .find((each) => each && Object.hasOwn(each, field));
    return holder ? holder[field] === text : whole.test(textOf(row));
  };
}

function rowFilter() {
  const tests = terms().map(testFor);
  return (row) => [null, row.monitor].includes(view.monitor) && tests.every((test) => test(row));
}
