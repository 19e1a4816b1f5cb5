// Keeps the one-screen form's estimate, suggested ceiling and last day in step with what is typed.

(() => {
  const form = document.getElementById("campaign");
  const estimate = document.getElementById("estimate");
  const { monthly, ends_on: lastDay, max_cost_per_redemption: ceiling, suggested } = form.elements;
  const WORDS = ["offer", "name", "address", "till_code", "map_link", "q"]; // these change no estimate
  const refresh = () => estimate.dispatchEvent(new Event("terms:changed"));
  let lastDayTyped = Boolean(form.querySelector('[role="alert"]'));

  form.addEventListener("input", ({ target }) => {
    if (target === lastDay) lastDayTyped = true;
    if (target === ceiling) suggested.value = "";
    // A monthly amount is meant to go on, so it drops the last day that nobody chose.
    if (target === monthly && !lastDayTyped) lastDay.value = monthly.checked ? "" : lastDay.defaultValue;
    if (!WORDS.includes(target.name)) refresh();
  });
  form.addEventListener("circle:changed", refresh);
  form.addEventListener("click", (event) => event.target.closest("[data-place]") && refresh());

  // The ceiling follows the suggestion until somebody types their own.
  estimate.addEventListener("htmx:afterSwap", () => {
    const amount = estimate.querySelector("[data-suggested]")?.dataset.suggested;
    if (amount && suggested.value && document.activeElement !== ceiling) ceiling.value = suggested.value = amount;
  });

  // A browser cannot point at a wrong entry that is folded away.
  form.addEventListener("invalid", (event) => event.target.closest("details")?.toggleAttribute("open", true), true);
})();
