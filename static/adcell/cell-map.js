// Draws the network's cells on a {% map %} whose spec has
//   cells: {url, page_url, error_in_spreads, and either box: [south, west, north, east] or cell}
// The cells in view are fetched from `url` after each move, so the table's size does not matter.
// The element's `data-cells` is how many cells the map now stands for.

document.addEventListener("map:ready", ({ target: element, detail: { map } }) => {
  const spec = JSON.parse(element.dataset.map).cells;
  if (!spec) return;
  const METRES_PER_DEGREE = 111195;
  const ARC_STEP_DEGREES = 10;
  const SECTOR_PX = { least: 7, most: 28 };
  const shown = L.layerGroup().addTo(map);
  const note = L.DomUtil.create("span", "map-note");
  Object.assign(L.control({ position: "topright" }), { onAdd: () => note }).addTo(map);
  note.setAttribute("role", "status");

  const position = (spot) => [spot.latitude, spot.longitude];
  const eastScale = (cell) => Math.cos((cell.latitude * Math.PI) / 180);

  function sector(cell, metres, style) {
    if (cell.beam_width === 360) return L.circle(position(cell), { radius: metres, ...style });
    const steps = Math.ceil(cell.beam_width / ARC_STEP_DEGREES);
    const degrees = metres / METRES_PER_DEGREE;
    const arc = Array.from({ length: steps + 1 }, (_, step) => {
      const bearing = ((cell.azimuth + cell.beam_width * (step / steps - 0.5)) * Math.PI) / 180;
      return [
        cell.latitude + degrees * Math.cos(bearing),
        cell.longitude + (degrees * Math.sin(bearing)) / eastScale(cell),
      ];
    });
    return L.polygon([position(cell), ...arc], style);
  }

  // At their true ranges the sectors would hide each other, so each is a small mark at its mast.
  function addCell(cell) {
    const metresPerPixel = (40075016 / 2 ** (map.getZoom() + 8)) * eastScale(cell);
    const pixels = Math.min(Math.max(cell.spread_m / 2 / metresPerPixel, SECTOR_PX.least), SECTOR_PX.most);
    const metres = pixels * metresPerPixel * (cell.beam_width === 360 ? 0.5 : 1);
    const name = Object.assign(document.createElement("span"), { textContent: cell.external_id });
    sector(cell, metres, { color: cell.pk === spec.cell?.pk ? "#4f46e5" : "#0d9488", weight: 1, fillOpacity: 0.35 })
      .bindTooltip(name)
      .on("click", () => location.assign(spec.page_url.replace("ID", cell.pk)))
      .addTo(shown);
  }

  function addGroup(group, largest) {
    const radius = 4 + 14 * Math.sqrt(group.count / largest);
    L.circleMarker(position(group), { radius, color: "#0d9488", weight: 1, fillOpacity: 0.35 })
      .bindTooltip(`${group.count.toLocaleString("en-US")} cell${group.count === 1 ? "" : "s"}`)
      .on("click", () => map.setView(position(group), map.getZoom() + 3))
      .addTo(shown);
  }

  let latest;
  async function load() {
    latest?.abort();
    const { signal } = (latest = new AbortController());
    const view = map.getBounds();
    const within = (degrees, most) => Math.min(Math.max(degrees, -most), most);
    const box = [within(view.getSouth(), 90), within(view.getWest(), 180), within(view.getNorth(), 90), within(view.getEast(), 180)];
    if (box[0] === box[2] || box[1] === box[3]) return; // beyond the edge of the world
    try {
      const { cells, groups } = await (await fetch(`${spec.url}?box=${box}`, { signal })).json();
      const counts = groups.map((group) => group.count);
      const count = counts.reduce((sum, each) => sum + each, cells.length);
      shown.clearLayers();
      cells.forEach(addCell);
      for (const group of groups) addGroup(group, Math.max(...counts));
      note.textContent = `In view: ${count.toLocaleString("en-US")}.${groups.length ? " Zoom in to see each cell." : ""}`;
      element.dataset.cells = count;
    } catch {
      if (!signal.aborted) note.textContent = "The cells could not be loaded. Reload the page.";
    }
  }

  if (spec.cell) {
    const { cell } = spec;
    const middle = L.latLng(cell.footprint_latitude, cell.footprint_longitude);
    const radius = cell.spread_m * spec.error_in_spreads;
    map.fitBounds(middle.toBounds(8 * radius).extend(position(cell)), { animate: false });
    sector(cell, cell.reach_m, { color: "#4f46e5", weight: 1.5, fillOpacity: 0.06, interactive: false }).addTo(map);
    L.circle(middle, { radius, color: "#db2777", weight: 1.5, fillOpacity: 0.12, interactive: false }).addTo(map);
  } else {
    map.fitBounds([spec.box.slice(0, 2), spec.box.slice(2)], { padding: [30, 30], maxZoom: 15, animate: false });
  }
  map.on("moveend", load);
  load();
});
