// What the customers' pages do.

// <fieldset data-kinds="a b"> is asked only for those kinds of complaint. It keeps its values.
function showFieldsOfKind() {
  const kind = document.querySelector('[name="kind"]:checked')?.value;
  for (const fields of document.querySelectorAll("[data-kinds]")) {
    fields.hidden = fields.disabled = !fields.dataset.kinds.split(" ").includes(kind);
  }
}
document.addEventListener("change", showFieldsOfKind);
window.addEventListener("pageshow", showFieldsOfKind);
document.addEventListener("click", ({ target }) => {
  if (target.name === "kind" && target.form.method === "get") target.form.submit();
});

// Switching language loads the page again. What was typed waits in this tab's own storage, so
// that a phone number never goes into an address, a log or a cookie.
const TYPED = "typed before switching language";
const isTicked = (field) => ["checkbox", "radio"].includes(field.type);
const keyOf = (field) => (isTicked(field) ? `${field.name}=${field.value}` : field.name);
const typedFields = () =>
  document.querySelectorAll('main :is(input, select, textarea):not([type="hidden"], [type="file"])');
// Another customer may have logged in from another tab meanwhile.
const thisPage = () => [location.pathname, document.querySelector('meta[name="account"]')?.content].join();

document.addEventListener("submit", (event) => {
  if (event.submitter?.name !== "language") return;
  const values = {};
  for (const field of typedFields()) {
    const stillBlank = field.value === "" && field.defaultValue === "";
    if (!stillBlank) values[keyOf(field)] = isTicked(field) ? field.checked : field.value;
  }
  sessionStorage.setItem(TYPED, JSON.stringify({ [thisPage()]: values }));
});

const typed = JSON.parse(sessionStorage.getItem(TYPED))?.[thisPage()] ?? {};
sessionStorage.removeItem(TYPED);
for (const field of typedFields()) {
  if (Object.hasOwn(typed, keyOf(field))) field[isTicked(field) ? "checked" : "value"] = typed[keyOf(field)];
}
