// How one record and one incident are shown.

const unfolded = new Set();

const groupOf = (row) => pairs(row.by ?? row.key);
const subjectOf = (row) => [row.monitor, ...groupOf(row)].join(" ");
const labelsOf = (row) => pairs(row.labels).map((label) => element("span", "label", label));
const timeElement = (time) => element("time", "", dateAndTime(time));

function witness({ evidence = [] }) {
  const cells = evidence.flatMap(([place, text]) => {
    const [, file, line] = place.match(/^(.*?)(:\d+)?$/s);
    return [element("span", "place", file, element("span", "line", line)), element("span", "", text)];
  });
  return cells.length && element("div", "witness", ...cells);
}

// A button that shows or hides some detail. Which are shown outlasts each drawing.
function unfolder(name, text, onunfold) {
  const made = button(name, "unfolder", () => {
    if (!unfolded.delete(name)) {
      unfolded.add(name);
      onunfold?.();
    }
    render();
  }, text);
  made.ariaExpanded = unfolded.has(name);
  return made;
}

function recordCard(row) {
  const subject = [row.monitor, ...pairs(row.key)].join(" ");
  return element("article", tone(row.kind),
    element("div", "head",
      row.time !== undefined && timeElement(row.time),
      element("span", "kind", row.kind),
      element("strong", "", row.message || subject),
      ...labelsOf(row)),
    faint(dotted(row.message && subject, row.by && `by ${groupOf(row).join(" ")}`, ...row.notes ?? [])),
    witness(row));
}

function course({ start, end, count, ending, is_resolved: isResolved }) {
  const hasStart = start !== undefined, hasEnd = end !== undefined;
  return dotted(
    hasStart ? `${isResolved ? "began" : "since"} ${dateAndTime(start)}`
      : data.hasTimes && !(live && !isResolved) && "began before these records",
    hasEnd && `ended ${dateAndTime(end)}`,
    hasStart && hasEnd && `lasted ${lasting(end - start)}`,
    hasStart && !isResolved && live && `open for ${roughly(live.now - start)}`,
    // A sink gets no repeats unless it asks, so until the end there may have been more.
    `${isResolved || live ? "" : "at least "}${counted(count, "violation")}`,
    ending);
}

function incidentCard(incident) {
  const { id, row, quiet, is_resolved: isResolved } = incident, name = `lines ${id}`;
  const subject = `${row.monitor}${row.by ? " by" : ""} ${groupOf(row).join(" ")}`.trim();
  const state = isResolved ? "resolved" : quiet ?? "open";
  const hasLines = row.evidence || row.notes;
  return element("article", `incident ${tone(state)}`,
    element("div", "head",
      element("span", "kind", state), element("strong", "", row.message || subject), ...labelsOf(row)),
    row.message && element("div", "subject", subject),
    faint(course(incident)),
    element("div", "actions",
      hasLines && unfolder(name, "Evidence"), ...live && !isResolved ? orderButtons(incident) : []),
    unfolded.has(name) && element("div", "", faint(dotted(...row.notes ?? [])), witness(row)));
}
