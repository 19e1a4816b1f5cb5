// Draws each {% map title spec %}. A spec is
//   places: [{name, latitude, longitude, radius_m or boundary, note, colour, opacity}]
//   pins: [{name, latitude, longitude, note, radius_m}]
//   fit: "pins", to open on the pins and not on everything
//   cells: see cell-map.js
// The element then has `adcell = {map, places, pins}`, each place with its `layer`, and fires "map:ready".
// Without tiles, a grid, a scale and the places' names show where things are.

(() => {
  const LEAST_RADIUS_PX = 4;
  const NAME_PX = [110, 16];
  const MOST_NAMES = 40;

  // Leaflet takes a string for HTML, so names go in as elements.
  function text(...lines) {
    const element = document.createElement("span");
    element.textContent = lines.filter(Boolean).join("\n");
    return element;
  }

  const position = (spot) => [spot.latitude, spot.longitude];

  function addGround(map, spec) {
    const Grid = L.GridLayer.extend({ createTile: () => L.DomUtil.create("div", "map-square") });
    new Grid({ tileSize: 64 }).addTo(map);
    L.control.scale().addTo(map);
    if (spec.tiles) {
      const attribution = text(spec.credit).innerHTML;
      L.tileLayer(spec.tiles, { attribution, referrerPolicy: "strict-origin" }).addTo(map);
    }
  }

  function addNote(map, note) {
    const control = L.control({ position: "topright" });
    control.onAdd = () => text(note);
    control.addTo(map);
  }

  function addPlace(map, place) {
    const style = { color: place.colour ?? "#8b93a5", weight: 1, fillOpacity: place.opacity ?? 0.2 };
    place.layer = place.boundary
      ? L.geoJSON(place.boundary, { style })
      : L.circleMarker(position(place), style);
    place.layer.bindTooltip(() => text(place.name, place.note)).addTo(map);
  }

  function addPin(map, pin, crowded) {
    const look = { color: "#db2777", weight: 1 };
    if (pin.radius_m) L.circle(position(pin), { ...look, radius: pin.radius_m, fillOpacity: 0.08, interactive: false }).addTo(map);
    // A chain's pins are dots on the canvas: as elements they are slow, and each is a tab stop.
    if (crowded) return L.circleMarker(position(pin), { ...look, radius: 3, fillOpacity: 1 }).bindTooltip(() => text(pin.name, pin.note)).addTo(map);
    const icon = L.divIcon({ className: "map-pin", iconSize: [18, 18] });
    const marker = L.marker(position(pin), { icon, title: pin.name });
    return marker.bindTooltip(text(pin.name, pin.note)).addTo(map);
  }

  // True to scale, but never too small to see or to click.
  function sizeCircles(map, places) {
    const metresPerPixel = 40075016 / 2 ** (map.getZoom() + 8);
    for (const place of places.filter((each) => !each.boundary)) {
      const pixels = (place.radius_m ?? 0) / metresPerPixel / Math.cos((place.latitude * Math.PI) / 180);
      place.layer.setRadius(Math.max(pixels, LEAST_RADIUS_PX));
    }
  }

  function namePlaces(map, places, names) {
    names.clearLayers();
    const taken = [];
    const inView = map.getBounds();
    for (const place of places) {
      if (taken.length === MOST_NAMES) break;
      if (!inView.contains(position(place))) continue;
      const at = map.latLngToContainerPoint(position(place));
      const crowds = (other) =>
        Math.abs(other.x - at.x) < NAME_PX[0] && Math.abs(other.y - at.y) < 3 * NAME_PX[1];
      if (taken.some(crowds)) continue;
      taken.push(at);
      const look = { className: "map-name", iconSize: NAME_PX, iconAnchor: [NAME_PX[0] / 2, -5] };
      const icon = L.divIcon({ ...look, html: text(place.name) });
      L.marker(position(place), { icon, interactive: false, keyboard: false }).addTo(names);
    }
  }

  function draw(element) {
    const spec = JSON.parse(element.dataset.map);
    const { places = [], pins = [] } = spec;
    const map = L.map(element, { preferCanvas: true, scrollWheelZoom: false, maxZoom: 19, zoomSnap: 0.5 });
    map.attributionControl.setPrefix(false);
    map.on("focus", () => map.scrollWheelZoom.enable());
    map.on("blur", () => map.scrollWheelZoom.disable());
    const shown = spec.fit === "pins" && pins.length ? pins : [...places, ...pins];
    if (shown.length) map.fitBounds(shown.map(position), { padding: [30, 30], maxZoom: 14 });
    else map.setView([20, 0], 2);

    addGround(map, spec);
    if (!shown.length && !spec.tiles && !spec.cells) addNote(map, "There are no places to show yet.");
    for (const place of places) addPlace(map, place);
    for (const pin of pins) addPin(map, pin, pins.length > MOST_NAMES);
    const names = L.layerGroup().addTo(map);
    const redraw = () => {
      sizeCircles(map, places);
      if (!spec.tiles) namePlaces(map, places, names);
    };
    map.on("moveend", redraw);
    redraw();

    element.adcell = { map, places, pins };
    element.dispatchEvent(new CustomEvent("map:ready", { bubbles: true, detail: element.adcell }));
  }

  function drawAll() {
    for (const element of document.querySelectorAll("[data-map]")) {
      if (!element.adcell) draw(element);
    }
  }

  document.addEventListener("DOMContentLoaded", drawAll);
  document.addEventListener("htmx:afterSettle", drawAll);
})();
