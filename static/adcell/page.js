// What every page outside the admin does.

// Another customer may log in from another tab. A form on this page then does nothing.
const account = document.querySelector('meta[name="account"]')?.content;
document.addEventListener("formdata", (event) => {
  if (account && event.formData.has("csrfmiddlewaretoken")) event.formData.set("for_account", account);
});

document.addEventListener("click", (event) => {
  for (const menu of document.querySelectorAll(".menu[open]")) {
    menu.open = menu.contains(event.target);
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
