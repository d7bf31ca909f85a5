// The desk's behaviour: keys, the preview, saving, and following a run. Users' text is only ever set as text.
"use strict";

const one = (selector, within = document) => within.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const caseOf = ({ dataset }) => ({ unit_id: dataset.unit, month: dataset.month, seen: dataset.seen });

async function post(path, body) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const answer = await fetch(path, request).catch(() => {
    throw new Error("The desk does not answer. Start it again with tillroll review.");
  });
  const json = answer.headers.get("Content-Type")?.includes("json");
  const content = await (json ? answer.json() : answer.text());
  if (!answer.ok) throw new Error(content.refusal ?? content);
  return content;
}

function say(place, text) {
  place.textContent = text;
  place.hidden = !text;
}

// Goes to a page, or loads this one again, with a notice that may offer to undo what was done.
function leave(notice, address, undoable) {
  sessionStorage.setItem("notice", JSON.stringify({ notice, undoable }));
  address ? location.assign(address) : location.reload();
}

function onSubmit(form, send) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const button = one("button", form);
    button.disabled = true;
    try {
      await send(Object.fromEntries(new FormData(form)));
    } catch (refusal) {
      say(one(".refusal", form), refusal.message);
    }
    button.disabled = false;
  });
}

async function undo(own) {
  try {
    await post("/undo", { ...own, author: one("[name=author]")?.value ?? localStorage.getItem("author") ?? "" });
    leave(`Undone for ${own.unit_id}, ${own.month}.`, `/unit?${new URLSearchParams({ id: own.unit_id, month: own.month })}`);
  } catch (refusal) {
    say(one("#notice"), refusal.message);
    one("#notice").classList.add("bad");
    one("#notice").scrollIntoView({ block: "nearest" });
  }
}

function showNotice() {
  const { notice, undoable } = JSON.parse(sessionStorage.getItem("notice") ?? "{}");
  sessionStorage.removeItem("notice");
  say(one("#notice"), notice ?? "");
  if (undoable) {
    const button = Object.assign(document.createElement("button"), { className: "quiet", textContent: "Undo" });
    button.dataset.key = "u";
    button.addEventListener("click", () => undo(undoable));
    one("#notice").append(" ", button);
  }
}

function setUpDecision(form) {
  const fields = form.elements, preview = one("#preview");
  const choice = () => ({ ...caseOf(form), action: fields.action.value, value: fields.value.value });
  let asked = 0;

  async function showEffect() {
    const own = ++asked; // a slow answer must not replace a later one
    one("#value").hidden = fields.action.value !== "replace";
    preview.setAttribute("aria-busy", "true");
    const effect = await post("/preview", choice()).catch((refusal) => refusal);
    if (own !== asked) return;
    if (effect instanceof Error) preview.textContent = effect.message;
    else preview.innerHTML = effect; // escaped by the server's template
    preview.removeAttribute("aria-busy");
  }

  form.addEventListener("input", ({ target }) => ["action", "value"].includes(target.name) && showEffect());
  form.addEventListener("chosen", () => {
    const next = fields.action.value === "replace" ? fields.value : fields.reason;
    next.focus();
    next.select();
  });
  fields.value.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault(); // so that the effect is seen before anything is saved
    fields.reason.focus();
  });
  onSubmit(form, async ({ reason, author }) => {
    const own = choice(), { file } = await post("/decide", { cases: [own], reason, author });
    leave(`Saved: ${own.action} ${own.unit_id} for ${own.month}.`, form.dataset.next, { ...caseOf(form), seen: file });
  });
  if (fields.action.value) showEffect();
}

function setUpMends(form) {
  onSubmit(form, async ({ reason, author }) => {
    const cases = all(":checked", form).map((box) => ({ ...caseOf(box), action: "confirm" }));
    if (!cases.length) throw new Error("Tick at least one.");
    await post("/decide", { cases, reason, author });
    leave(`Confirmed ${cases.length}.`);
  });
}

async function followRuns() {
  const banner = one("#running"), was = banner.dataset.state;
  const { state = was, doing, share } = await fetch("/progress").then((answer) => answer.json()).catch(() => ({}));
  const running = state === "running";
  banner.dataset.state = state;
  banner.hidden = !running;
  all("[data-idle-only]").forEach((button) => (button.disabled = running));
  if (running && doing) one("span", banner).textContent = `Running: ${doing}`;
  if (running && share) one("progress", banner).value = share;
  if (was === "running" && !running) {
    if (one("[data-reload-after-run]")) return location.reload();
    say(one("#notice"), state === "failed" ? "The run failed. The Release tab says why." : "The run has ended. Reload for its figures.");
  }
  setTimeout(followRuns, running ? 500 : 3000);
}

function onKey(event) {
  const { key, target } = event;
  if (key === "Escape") return target.blur();
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (target.matches("select, input:not([type=radio], [type=checkbox])")) return;
  const rows = all(".row-link"), keyed = all("[data-key]").find((own) => own.dataset.key === key && !own.disabled);
  if (key === "j" || key === "k") {
    rows[Math.max(rows.indexOf(target) + (key === "j" ? 1 : -1), 0)]?.focus();
  } else if (keyed) {
    event.preventDefault();
    keyed.focus();
    keyed.click();
    keyed.form?.dispatchEvent(new Event("chosen"));
  }
}

// The token is in a cookie by now, and should not stay in the address bar or the history.
const address = new URL(location);
address.searchParams.delete("token");
history.replaceState(null, "", address);

for (const field of all("[name=author]")) {
  field.value ||= localStorage.getItem("author") ?? "";
  field.addEventListener("input", () => localStorage.setItem("author", field.value));
}
for (const form of all("[data-post]")) {
  onSubmit(form, async (fields) => {
    if (form.dataset.ask && !confirm(form.dataset.ask)) return;
    await post(form.dataset.post, fields);
    location.reload();
  });
}
all("[data-undo]").forEach((button) => button.addEventListener("click", () => undo(caseOf(button))));
all("#decide").forEach(setUpDecision);
all("#mends").forEach(setUpMends);
document.addEventListener("keydown", onKey);
showNotice();
followRuns();
