// Colours the places that the bid form covers, and lets them be picked on the map or by name.

document.addEventListener("map:ready", ({ detail: { map, places, pins } }) => {
  const COVERED = { color: "#4f46e5", fillOpacity: 0.55 };
  const UNCOVERED = { color: "#8b93a5", fillOpacity: 0.15 };
  const RING = { color: "#db2777", weight: 1.5, dashArray: "5", fill: false, interactive: false };

  const form = document.getElementById("bid");
  const chips = document.getElementById("picked-places");
  const names = new Map(places.map((place) => [place.id, place.name]));
  const picked = new Set(form.elements.places.value.split(",").map(Number).filter((id) => names.has(id)));
  const rings = L.layerGroup().addTo(map);
  const position = (spot) => [spot.latitude, spot.longitude];

  function conditions() {
    const given = new FormData(form);
    const way = given.get("way");
    if (way === "picked" || way === "stores") return { way, categories: [], metres: NaN };
    const categories = given.getAll("categories").map((name) => name.toLowerCase());
    const area = given.get("market_area")?.toLowerCase();
    return { way, categories, area, metres: parseFloat(given.get("within_m")) };
  }

  function covers({ way, categories, area, metres }, place) {
    const near = (pin) => map.distance(position(pin), position(place)) <= metres;
    return (
      way !== "stores" &&
      (way === "rule" || picked.has(place.id)) &&
      (!categories.length || categories.includes(place.category.toLowerCase())) &&
      (!area || area === place.market_area.toLowerCase()) &&
      (Number.isNaN(metres) || pins.some(near))
    );
  }

  function chipFor(id) {
    const chip = Object.assign(document.createElement("button"), {
      type: "button",
      className: "chip",
      textContent: names.get(id),
      ariaLabel: `Remove ${names.get(id)}`,
    });
    chip.addEventListener("click", () => {
      toggle(id);
      (chips.firstChild ?? document.getElementById("place-search")).focus();
    });
    return chip;
  }

  function show() {
    const now = conditions();
    for (const part of form.querySelectorAll("[data-ways]")) {
      part.hidden = !part.dataset.ways.includes(now.way);
    }
    const covered = new Set(places.filter((place) => covers(now, place)));
    for (const place of places) place.layer.setStyle(covered.has(place) ? COVERED : UNCOVERED);
    rings.clearLayers();
    if (now.metres > 0) {
      for (const pin of pins) L.circle(position(pin), { ...RING, radius: now.metres }).addTo(rings);
    }
    const stores = Number(form.querySelector("[data-stores]").dataset.stores);
    const count = { picked: picked.size, stores }[now.way] ?? covered.size;
    const noun = (now.way === "stores" ? "store" : "place") + (count === 1 ? "" : "s");
    document.getElementById("coverage").textContent = `Covers ${count.toLocaleString("en")} ${noun}.`;
    form.elements.places.value = [...picked].join(",");
    chips.replaceChildren(...[...picked].map(chipFor));
  }

  function toggle(id) {
    if (["rule", "stores"].includes(form.elements.way.value)) form.elements.way.value = "picked";
    if (!picked.delete(id)) picked.add(id);
    form.elements.places.dispatchEvent(new Event("input", { bubbles: true }));
  }

  for (const place of places) place.layer.on("click", () => toggle(place.id));
  document.getElementById("found-places").addEventListener("click", (event) => {
    const found = event.target.closest("[data-place]")?.dataset;
    if (!found) return;
    names.set(Number(found.place), found.name);
    map.panTo(position(found));
    toggle(Number(found.place));
  });
  form.querySelector(".where").addEventListener("input", show);
  show();
});
