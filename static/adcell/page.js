// What every page does: <form data-confirm="Sure?">, <button data-copy="text">, <details class="menu">.

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm ?? event.target.dataset.confirm;
  if (question && !window.confirm(question)) event.preventDefault();
});

// A login in another tab renews the CSRF token, which would spoil a form that was already open.
document.addEventListener("submit", (event) => {
  const field = event.target.elements.csrfmiddlewaretoken;
  const renewed = document.cookie.match(/(?:^|; )csrftoken=(\w+)/);
  if (field && renewed) field.value = renewed[1];
});

document.addEventListener("click", async (event) => {
  for (const menu of document.querySelectorAll(".menu[open]")) {
    menu.open = menu.contains(event.target);
  }
  const copier = event.target.closest("[data-copy]");
  if (copier) {
    try {
      await navigator.clipboard.writeText(copier.dataset.copy);
      copier.textContent = "Copied";
    } catch {
      copier.textContent = "Select it and copy by hand";
    }
  }
});

document.addEventListener("keydown", (event) => {
  const menu = document.querySelector(".menu[open]");
  if (menu && event.key === "Escape") {
    menu.open = false;
    menu.querySelector("summary").focus();
  }
});

for (const [name, failed] of [
  ["htmx:sendError", true],
  ["htmx:responseError", true],
  ["htmx:afterSwap", false],
]) {
  document.addEventListener(name, () => (document.getElementById("offline").hidden = !failed));
}

document.querySelector('[aria-invalid="true"]')?.focus();
