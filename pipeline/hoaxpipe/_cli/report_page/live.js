// What only a live page has: the daemon's status, and orders.

const POLL = SECOND, PATIENCE = 20 * SECOND, FAR_BEHIND = 10e6;
const instances = new Map();
let nextPoll, polling;

async function ask(name, options) {
  const answer = await fetch(name, options).catch(() => {
    throw new Error("hoaxpipe ui does not answer");
  });
  if (!answer.ok) throw new Error(await answer.text());
  return answer.json();
}

async function poll() {
  clearTimeout(nextPoll);
  polling?.abort();
  const own = polling = new AbortController();
  const query = { terms: terms(), monitor: view.monitor, before: view.spans.at(-1)?.[1], most: shown.open };
  const asked = new URLSearchParams({ query: JSON.stringify(query), has: data.version ?? "" });
  try {
    const signal = AbortSignal.any([own.signal, AbortSignal.timeout(PATIENCE)]);
    const { history, ...answer } = await ask(`state?${asked}`, { signal });
    Object.assign(live, answer, { error: null });
    if (history) take(history);
  } catch (error) {
    if (own.signal.aborted) return;
    live.error = error.message;
  }
  if (!isDragging) render();
  if (!document.hidden) nextPoll = setTimeout(poll, live.open?.is_partial && !live.error ? 0 : POLL);
}

// Asks first, since the list may have moved under the finger.
function confirmOrder(name, id, { title, effect, verb }) {
  const dialog = byId("order"), confirm = byId("confirm");
  say(byId("order-title"), title);
  say(byId("order-effect"), effect);
  say(byId("order-error"), "");
  say(confirm, verb);
  byId("order-fields").hidden = name !== "silence";
  [byId("length").value, byId("comment").value] = ["2h", ""];
  dialog.onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    try {
      const order = { id, length: byId("length").value, comment: byId("comment").value };
      await ask(name, { method: "POST", body: JSON.stringify(order) });
      dialog.close();
    } catch (error) {
      say(byId("order-error"), error.message);
    }
    confirm.disabled = false;
    poll();
  };
  dialog.showModal();
  confirm.focus();
}

function orderButtons({ id, row, quiet }) {
  const offer = (name, verb, effect) => button(`${name} ${id}`, `action ${name}`, () =>
    confirmOrder(name, id, { title: `${verb} ${subjectOf(row)}`, effect, verb }), verb);
  return [
    quiet !== "silenced" && offer("silence", "Silence",
      "Monitoring goes on, but this key gives no alerts, reminders or escalations until the end."),
    offer("resolve", "Resolve",
      "The sinks that heard of it are told that it is over. The next violation opens a new one."),
  ];
}

const rowsOf = (...kinds) => live.status.filter((row) => kinds.includes(row.kind));
const entry = (name, state, ...more) =>
  element("div", "entry", element("div", "tally", element("span", "", name), state), ...more);
const badge = (text, kind) => element("span", kind ? `toned ${tone(kind)}` : "faint", text);

function silenceEntry({ id, monitor, key, until, comment }) {
  const subject = [monitor, ...pairs(key)].join(" ");
  const end = button(`end ${id}`, "action", () => confirmOrder("end-silence", id, {
    title: `End the silence of ${subject}`, verb: "End it",
    effect: "What it has kept back is reported now, if that is still open.",
  }), "End");
  return entry(subject, end,
    faint(dotted(`until ${dateAndTime(until)}`, `${roughly(until - live.now)} left`)),
    comment && element("div", "", comment));
}

function logEntry(row) {
  if (row.kind === "listener") {
    return entry(row.source, badge(counted(row.connections, "connection")), faint(dotted(
      ...["accepted", "refused", "dropped"].map((name) => `${number(row[name])} ${name}`))));
  }
  if (row.behind) return entry(row.source, badge(`${bytes(row.behind)} behind`, "ugly"));
  return entry(row.source, row.behind === 0 ? badge("up to date", "good") : badge("lag unknown"));
}

function sinkEntry({ sink, records, error, orphaned }) {
  const kind = error || orphaned ? "bad" : records ? "ugly" : "good";
  return entry(sink, badge(records ? `${number(records)} waiting` : "nothing waiting", kind),
    error && faint(error), orphaned && faint("No sink takes these."));
}

function instanceLines(monitor) {
  const { total, oldest, error } = instances.get(monitor) ?? { error: "Reading…" };
  if (error || !total) return [faint(error ?? "Nothing is waiting.")];
  return [
    ...oldest.map(({ key, place, due }) => element("div", "instance",
      dotted(pairs(key).join(" "), place && `since ${place}`, due && `due ${dateAndTime(due)}`))),
    total > oldest.length && faint(`These are the oldest of ${number(total)}.`),
  ];
}

function monitorEntry(row) {
  const { monitor, title, incidents, picked_at: pickedAt, next } = row, name = `instances ${monitor}`;
  const read = async () => {
    instances.delete(monitor);
    instances.set(monitor, await ask(`instances?${new URLSearchParams({ monitor })}`)
      .catch((error) => ({ error: error.message })));
    render();
  };
  const choice = chooser(`monitor ${title}`, "", { monitor: title }, { monitor: null }, title);
  return entry(choice, incidents ? badge(`${number(incidents)} open`, "bad") : "",
    faint(dotted(
      pickedAt === null ? "has picked nothing" : `last picked at ${dateAndTime(pickedAt)}`,
      next && `next at ${dateAndTime(next)}`)),
    ...row.waits_for.map((text) => faint("waits for ", element("code", "", text))),
    row.can_wait && unfolder(name, "What is waiting now", read),
    ...unfolded.has(name) ? instanceLines(monitor) : []);
}

// What may keep an alert from arriving goes at the top.
function troubles() {
  const since = live.now && ` What you see is from ${dateAndTime(live.now)}.`;
  return [
    live.error && `This page is not up to date: ${live.error}.${since ?? ""}`,
    live.is_running === false && "No daemon is running. This is the state that the last one left.",
    ...rowsOf("reload").map((row) => `The last reload failed, so the old config runs on: ${row.error}`),
    ...rowsOf("queue").map((row) => row.error && `The sink ${row.sink} is failing.`),
    ...rowsOf("file").map((row) => row.behind > FAR_BEHIND && `${row.source} is far behind.`),
  ].filter(Boolean);
}

function renderStatus() {
  const list = (id, entries, ifNone) => fill(byId(id), entries.length ? entries : [faint(ifNone)]);
  const isLive = live.is_running && !live.error;
  say(byId("pulse"), isLive ? "Live" : live.open || live.error ? "Not live" : "Connecting…");
  byId("pulse").className = `toned ${tone(isLive ? "good" : "bad")}`;
  fill(byId("troubles"), troubles().map((text) => element("p", "", text)));
  list("silences", rowsOf("silence").map(silenceEntry), "Nothing is silenced.");
  list("logs", rowsOf("file", "listener").map(logEntry), "No log has a position yet.");
  list("sinks", rowsOf("queue").map(sinkEntry), "No sink has a queue.");
  list("monitors", rowsOf("monitor").map(monitorEntry), "There are none.");
  document.title = `${live.open?.total ? `(${number(live.open.total)}) ` : ""}hoaxpipe`;
}

function goLive() {
  say(document.querySelector("h1"), "hoaxpipe");
  for (const section of document.querySelectorAll(".live")) section.hidden = false;
  for (const choice of byId("lengths").querySelectorAll("button")) {
    choice.onclick = () => { byId("length").value = choice.textContent; };
  }
  byId("cancel").onclick = () => byId("order").close();
  document.onvisibilitychange = poll;
}
