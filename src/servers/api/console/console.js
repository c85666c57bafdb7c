// The console's script. Everything that it shows is set as text, never as HTML.

/**
 * @typedef {{attribute?: string, state: string, value: unknown, source?: string}} Operand
 * @typedef {{text: string, truth: string, problem?: string, fix?: string, operands?: Operand[], conditions?: Condition[]}} Condition
 * @typedef {{id: string, name: string, effect: string, mode: string, truth: string, condition: Condition}} PolicyTrace
 * @typedef {{type: string, id?: string}} Who
 * @typedef {{subject: object, resource: object, environment: object, context: object}} Attributes
 * @typedef {{attributeSet: string, attributes: string[], result: string, cached?: boolean, problem?: string}} Lookup
 * @typedef {{id: string, name: string, condition: string, problem?: string}} FailedAllow
 * @typedef {{decisionId: string, time: string, reason: string, status?: number, subject?: Who, action?: string, resource?: Who, http?: {method: string, path: string}, attributes?: Attributes, lookups?: Lookup[], policies?: {id: string}[], tried?: FailedAllow[], triedOmitted?: number}} Denial
 * @typedef {{kind: string, name: string, summary: string, faults: string[]}} Loaded
 * @typedef {{notReady: ?string, revision: ?string, reloadFailing: boolean, objectCount: number, objects: Loaded[], denials: Denial[]}} State
 */

const REFRESH_MILLISECONDS = 2000;
const EXAMPLE = {
  subject: { id: "alice", attributes: {} },
  action: "read",
  resource: { type: "document", id: "1", attributes: {} },
};

/** Kept in memory alone, so that it goes with the tab. */
let apiKey = "";

/** @type {Denial[]} */
let denials = [];

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const editor = /** @type {HTMLTextAreaElement} */ (byId("request"));
const filter = /** @type {HTMLInputElement} */ (byId("filter"));

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

/** @param {string} word */
const badge = (word) => element("span", `badge ${word}`, word);
/** @param {...(Node | string)} children */
const cell = (...children) => element("td", "", ...children);

/**
 * @param {string} path
 * @param {string} [body]
 */
async function call(path, body) {
  const headers = apiKey ? { authorization: `Bearer ${apiKey}` } : undefined;
  const response = await fetch(path, { method: body === undefined ? "GET" : "POST", headers, body });
  byId("sign-in").hidden = response.status !== 401;
  const answer = await response.json();
  if (!response.ok) throw new Error(response.status === 401 ? "Sign in with an API key." : answer.message);
  return answer;
}

/** @param {unknown} error */
const describe = (error) => (error instanceof Error ? error.message : String(error));

/**
 * @param {Node[]} heading
 * @param {Condition[]} conditions
 * @returns {HTMLElement}
 */
function branch(heading, conditions) {
  const details = element("details", "", element("summary", "", ...heading), element("ul", "", ...conditions.map(conditionItem)));
  details.setAttribute("open", "");
  return details;
}

/** @param {Operand} operand */
function describeOperand({ attribute, state, value, source }) {
  if (state !== "present") return `${attribute} is from ${source}`;
  return `${attribute} = ${JSON.stringify(value)}${source ? `, from ${source}` : ""}`;
}

/** @param {Lookup} lookup */
function lookupLine({ attributeSet, attributes, result, cached, problem }) {
  const outcome = problem ?? `${result.replace("_", " ")}${cached ? ", cached" : ""}`;
  return element("small", problem ? "fault" : "", `Look-up of ${attributes.join(", ")} by '${attributeSet}': ${outcome}`);
}

/** @param {Condition} condition */
function conditionItem(condition) {
  const heading = [badge(condition.truth), element("code", "", condition.text)];
  if (condition.conditions) return element("li", "", branch(heading, condition.conditions));
  const readings = (condition.operands ?? [])
    .filter((operand) => operand.attribute && (operand.state === "present" || operand.source))
    .map((operand) => element("small", "", describeOperand(operand)));
  const gap = condition.problem ? [element("small", "gap", `${condition.problem}. Fix: ${condition.fix}.`)] : [];
  return element("li", "", ...heading, ...readings, ...gap);
}

/** @param {PolicyTrace} policy */
function policyTree(policy) {
  const about = `${policy.effect}${policy.mode === "shadow" ? ", in shadow" : ""} · ${policy.id}`;
  return branch([badge(policy.truth), element("strong", "", policy.name), element("small", "", about)], [policy.condition]);
}

async function check() {
  try {
    /** @type {{decision: string, reason: string, trace: PolicyTrace[]}} */
    const answer = await call("/api/v1/abac/check?explain=true", editor.value);
    const trees = answer.trace.length ? answer.trace.map(policyTree) : [element("p", "empty", "No policy in force has this target.")];
    byId("answer").replaceChildren(element("p", "verdict", badge(answer.decision), answer.reason), ...trees);
  } catch (error) {
    byId("answer").replaceChildren(element("p", "verdict", badge("error"), describe(error)));
  }
  await refresh();
}

/** @param {Denial} denial */
function explain({ subject, action, resource, attributes }) {
  const request = {
    subject: { ...subject, attributes: attributes?.subject },
    action,
    resource: { ...resource, attributes: attributes?.resource },
    environment: attributes?.environment,
    context: attributes?.context,
  };
  editor.value = JSON.stringify(request, null, 2);
  editor.setSelectionRange(0, 0);
  editor.focus();
  return check();
}

/**
 * Why no allow held.
 * @param {Denial} denial
 */
function triedLines({ tried, triedOmitted }) {
  if (!tried) return [];
  const lines = tried.map(({ name, condition, problem }) =>
    element("small", "", `Tried '${name}', which needs `, element("code", "", condition), problem ? element("span", "gap", `: ${problem}`) : ""),
  );
  if (triedOmitted) lines.push(element("small", "", `Allows that are not shown: ${triedOmitted}`));
  return lines.length ? lines : [element("small", "", "No allow in force has this action and resource type in its target.")];
}

/** @param {Denial} denial */
function denialRow(denial) {
  const { subject, action, resource, http } = denial;
  const time = cell(element("time", "", new Date(denial.time).toLocaleTimeString()));
  if (!subject || !resource) {
    const request = http ? `${http.method} ${http.path}` : "A call to the API";
    return element("tr", "", time, cell(request, element("small", "", `refused with ${denial.status}`)), cell(denial.reason), cell());
  }
  const button = element("button", "", "Explain");
  button.id = denial.decisionId;
  button.addEventListener("click", () => explain(denial));
  const what = element("small", "", `${action} ${resource.type} ${resource.id ?? ""}`);
  const why = cell(denial.reason, ...triedLines(denial), ...(denial.lookups ?? []).map(lookupLine));
  return element("tr", "", time, cell(subject.id ?? "", what), why, cell(button));
}

/**
 * What the filter searches.
 * @param {Denial} denial
 */
function searchText({ decisionId, reason, status, subject, action, resource, http, policies, tried, lookups }) {
  const request = [subject?.type, subject?.id, action, resource?.type, resource?.id, http?.method, http?.path];
  const allows = (tried ?? []).flatMap(({ id, name, condition, problem }) => [id, name, condition, problem]);
  const denies = (policies ?? []).map(({ id }) => id);
  const problems = (lookups ?? []).map(({ problem }) => problem);
  return [decisionId, reason, status, ...request, ...allows, ...denies, ...problems].join(" ").toLowerCase();
}

/** Shows the denials that hold every word of the filter. */
function showDenials() {
  const words = filter.value.toLowerCase().split(/\s+/);
  const shown = denials.filter((denial) => words.every((word) => searchText(denial).includes(word)));
  showCount("denial-count", shown.length, denials.length);
  fill("denials", shown, denialRow, denials.length ? "No recent denial fits the filter." : "Nothing has been denied.");
}

/**
 * @param {string} id
 * @param {number} shown
 * @param {number} all
 */
function showCount(id, shown, all) {
  const text = shown < all ? `${shown} of ${all}` : `${shown}`;
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** @param {Loaded} object */
function objectRow({ kind, name, summary, faults }) {
  const does = cell(summary, ...faults.map((fault) => element("small", "fault", fault)));
  return element("tr", "", cell(name, element("small", "", kind)), does, cell(badge(faults.length ? "invalid" : "valid")));
}

/**
 * Redraws a table only if its data changed, and keeps the keyboard's place.
 * @template T
 * @param {string} id
 * @param {T[]} items
 * @param {(item: T) => HTMLElement} row
 * @param {string} whenEmpty
 */
function fill(id, items, row, whenEmpty) {
  const data = JSON.stringify([items, whenEmpty]);
  if (drawn.get(id) === data) return;
  drawn.set(id, data);
  const focused = document.activeElement?.id;
  const empty = element("td", "empty", whenEmpty);
  empty.setAttribute("colspan", "4");
  byId(id).replaceChildren(...(items.length ? items.map(row) : [element("tr", "", empty)]));
  if (focused && document.activeElement === document.body) document.getElementById(focused)?.focus();
}

/** @type {Map<string, string>} */
const drawn = new Map();

/**
 * @param {string} word
 * @param {string} text
 */
function showStatus(word, text) {
  if (byId("status").textContent !== word + text) byId("status").replaceChildren(badge(word), text);
}

async function refresh() {
  try {
    /** @type {State} */
    const state = await call("/console/state");
    if (state.notReady) showStatus("error", state.notReady);
    else if (state.reloadFailing) showStatus("stale", `The files are invalid, so revision ${state.revision} stands.`);
    else showStatus("ready", `revision ${state.revision}`);
    showCount("object-count", state.objects.length, state.objectCount);
    fill("objects", state.objects, objectRow, "No object selects this workload.");
    denials = state.denials;
    showDenials();
  } catch (error) {
    showStatus("error", describe(error));
  }
}

byId("check").addEventListener("submit", (event) => {
  event.preventDefault();
  check();
});
byId("sign-in").addEventListener("submit", async (event) => {
  event.preventDefault();
  apiKey = /** @type {HTMLInputElement} */ (byId("key")).value.trim();
  await refresh();
  if (byId("sign-in").hidden) filter.focus();
});
filter.addEventListener("input", showDenials);
editor.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) check();
});

editor.value = JSON.stringify(EXAMPLE, null, 2);
setInterval(() => document.hidden || refresh(), REFRESH_MILLISECONDS);
await refresh();
