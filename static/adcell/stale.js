// On every page, the admin's too: forms that were left open, or that Back has led to again.

// A login in another tab renews the CSRF token, which would spoil a form that was already open.
// Only what is sent changes: a browser forgets what was typed in a form that has gained a field.
document.addEventListener("formdata", ({ formData }) => {
  const rendered = formData.get("csrfmiddlewaretoken");
  const renewed = document.cookie.match(/(?:^|; )csrftoken=(\w+)/);
  if (!rendered || !renewed) return;
  // The token as it was rendered tells this page's submission from the next page's.
  formData.set("rendered_token", rendered);
  formData.set("csrfmiddlewaretoken", renewed[1]);
});

// Back fetches the page afresh, and the browser then fills in what had been typed. To the server
// that is a new form, so the tab remembers the old one, under its entry in the history.
document.addEventListener("DOMContentLoaded", () => {
  const input = document.querySelector('[name="opened_with"]');
  // Every page that adds something has an address with one of these endings.
  const adds = /\/(new|add|start)\/$/.test(location.pathname);
  // Not `history.state`: setting it turns the reload of a posted page, such as a new key's, into a GET.
  // Where a browser has no ids for its entries, the visits to one address share one.
  const entry = window.navigation?.currentEntry?.id ?? location.href;
  const isRevisit = performance.getEntriesByType("navigation")[0]?.type !== "navigate";
  const [versionKey, sentKey] = ["version", "sent"].map((what) => `${what} ${entry}`);
  const differs = (control) =>
    control.options
      ? [...control.options].some((option) => option.selected !== option.defaultSelected)
      : ["checkbox", "radio"].includes(control.type)
        ? control.checked !== control.defaultChecked
        : control.value !== control.defaultValue;
  let sentBefore;

  // A value that the browser put back is as old as the page that it was typed in (common/forms.py).
  function keepOldVersions() {
    const [old, version] = [sessionStorage[versionKey], input.value].map((text) => new URLSearchParams(text));
    for (const control of input.form.elements) {
      if (old.has(control.name) && differs(control)) version.set(control.name, old.get(control.name));
    }
    input.value = String(version);
  }

  // A short hash, so that the browser stores nothing that was typed.
  function entriesIn(form) {
    const typed = [...new FormData(form)].filter(([name]) => !/token$|^opened_with$|^password/.test(name));
    return [...JSON.stringify(typed)].reduce((hash, letter) => (hash * 31 + letter.codePointAt(0)) % 2147483647, 1);
  }

  window.addEventListener("pageshow", () => {
    if (input) sessionStorage[versionKey] ??= input.value;
    if (!isRevisit) return;
    sentBefore = sessionStorage[sentKey];
    if (input) setTimeout(keepOldVersions);
  });

  document.addEventListener("submit", (event) => {
    const form = event.target;
    const target = new URL(form.getAttribute("action") ?? "", location.href);
    if (!adds || event.defaultPrevented || target.pathname !== location.pathname) return;
    const sent = String(entriesIn(form));
    const question = "You have sent this very form before. If it was saved then, this adds a second. Send it again?";
    if (sent === sentBefore && !window.confirm(question)) event.preventDefault();
    else sessionStorage[sentKey] = sent;
  });
});
