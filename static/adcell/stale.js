// On every page, the admin's too: forms that were left open, or that Back has led to again.

// A login in another tab renews the CSRF token, which would spoil a form that was already open.
document.addEventListener("submit", (event) => {
  const field = event.target.elements.csrfmiddlewaretoken;
  const renewed = document.cookie.match(/(?:^|; )csrftoken=(\w+)/);
  if (!field || !renewed || field.value === renewed[1]) return;
  // The token as it was rendered tells this page's submission from the next page's.
  const rendered = field.cloneNode();
  rendered.name = "rendered_token";
  field.after(rendered);
  field.value = renewed[1];
});

// Back fetches the page afresh, and the browser then fills in what had been typed. To the server
// that is a new form, so the page's entry in the history remembers the old one.
(() => {
  const remember = (facts) => history.replaceState({ ...history.state, ...facts }, "");
  const differs = (control) =>
    control.options
      ? [...control.options].some((option) => option.selected !== option.defaultSelected)
      : ["checkbox", "radio"].includes(control.type)
        ? control.checked !== control.defaultChecked
        : control.value !== control.defaultValue;
  let sentBefore;

  // A value that the browser put back is as old as the page that it was typed in (common/forms.py).
  function keepOldVersions() {
    const input = document.querySelector('[name="opened_with"]');
    if (!input) return;
    const [old, version] = [history.state?.version, input.value].map((text) => new URLSearchParams(text));
    for (const control of input.form.elements) {
      if (old.has(control.name) && differs(control)) version.set(control.name, old.get(control.name));
    }
    input.value = version;
    remember({ version: input.value });
  }

  // A short hash, so that the history holds nothing that was typed.
  function entriesIn(form) {
    const typed = [...new FormData(form)].filter(([name]) => !/token$|^opened_with$|^password/.test(name));
    return [...JSON.stringify(typed)].reduce((hash, letter) => (hash * 31 + letter.codePointAt(0)) % 65521, 1);
  }

  window.addEventListener("pageshow", () => {
    sentBefore = history.state?.sent;
    setTimeout(keepOldVersions);
  });

  // Every page that adds something has an address with one of these endings.
  if (!/\/(new|add|start)\/$/.test(location.pathname)) return;
  document.addEventListener("submit", (event) => {
    const form = event.target;
    const target = new URL(form.getAttribute("action") ?? "", location.href);
    if (event.defaultPrevented || target.pathname !== location.pathname) return;
    const sent = entriesIn(form);
    const question = "You have sent this very form before. If it was saved then, this adds a second. Send it again?";
    if (sent === sentBefore && !window.confirm(question)) event.preventDefault();
    else remember({ sent });
  });
})();
