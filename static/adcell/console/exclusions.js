// Keeps the campaign form's excluded places in step with their chips.

(() => {
  const field = document.getElementById("id_excluded_places");
  const chips = document.getElementById("picked-places");
  const ids = () => field.value.split(",").filter(Boolean);

  document.getElementById("found-places").addEventListener("click", (event) => {
    const found = event.target.closest("[data-place]")?.dataset;
    if (!found || ids().includes(found.place)) return;
    const look = { type: "button", className: "chip", textContent: found.name, ariaLabel: `Remove ${found.name}` };
    const chip = Object.assign(document.createElement("button"), look);
    chip.dataset.place = found.place;
    chips.append(chip);
    field.value = [...ids(), found.place].join(",");
  });

  chips.addEventListener("click", (event) => {
    const chip = event.target.closest("[data-place]");
    if (!chip) return;
    field.value = ids().filter((id) => id !== chip.dataset.place).join(",");
    chip.remove();
    document.getElementById("place-search").focus();
  });
})();
