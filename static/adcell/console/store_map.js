// Keeps a store's or a fence's pin and circle in step with the form's position and radius.
// A click, a pasted map link, a place that was found or the device's own position moves the pin.

document.addEventListener("map:ready", ({ detail: { map } }) => {
  const advice = document.getElementById("radius-advice");
  const placed = document.getElementById("placed");
  const { latitude, longitude, radius_m: radius, map_link: link } = advice.closest("form").elements;
  const ROUGH_M = 100;
  const icon = L.divIcon({ className: "map-pin", iconSize: [22, 22] });
  const pin = L.marker([0, 0], { icon, draggable: true, keyboard: false });
  const ring = L.circle([0, 0], { radius: 0, color: "#db2777", weight: 1.5, interactive: false });

  function drawRing() {
    if (map.hasLayer(pin) && radius.value > 0) ring.setLatLng(pin.getLatLng()).setRadius(+radius.value).addTo(map);
    else ring.remove();
    advice.dispatchEvent(new Event("circle:changed", { bubbles: true }));
  }

  function place(position) {
    const { lat, lng } = L.latLng(position).wrap();
    latitude.value = lat.toFixed(6);
    longitude.value = lng.toFixed(6);
    pin.setLatLng(position).addTo(map);
  }

  // A link that was left in its field would overrule the pin when the form is sent.
  function dropLink() {
    link.value = "";
    placed.replaceChildren();
  }

  function move(position) {
    dropLink();
    place(position);
  }

  function say(tone, textContent) {
    placed.replaceChildren(Object.assign(document.createElement("p"), { className: `notice small ${tone}`, textContent }));
  }

  function located({ coords }) {
    move([coords.latitude, coords.longitude]);
    follow();
    say(coords.accuracy > ROUGH_M ? "warn" : "good", `Found you to within ${Math.ceil(coords.accuracy)} m. Drag the pin if it is not at your door.`);
  }

  function notLocated(error) {
    const why = error.code === error.PERMISSION_DENIED ? "Your browser does not let this page see your position." : "Your position could not be found.";
    say("warn", `${why} Paste a map link, or click the map.`);
  }

  function follow() {
    const position = [parseFloat(latitude.value), parseFloat(longitude.value)];
    if (!(Math.abs(position[0]) <= 90 && Math.abs(position[1]) <= 180)) return;
    pin.setLatLng(position).addTo(map);
    map.setView(position, Math.max(map.getZoom(), 14), { animate: false });
  }

  map.on("click", (event) => move(event.latlng));
  document.getElementById("locate").addEventListener("click", () => {
    say("info", "Finding your position…");
    navigator.geolocation.getCurrentPosition(located, notLocated, { enableHighAccuracy: true, timeout: 15000 });
  });
  placed.addEventListener("htmx:afterSwap", () => {
    const found = placed.querySelector("[data-latitude]")?.dataset;
    if (!found || !link.value) return;
    place([Number(found.latitude), Number(found.longitude)]);
    follow();
  });
  pin.on("add move", drawRing);
  radius.addEventListener("input", drawRing);
  advice.addEventListener("click", (event) => {
    if (!event.target.dataset.radius) return;
    radius.value = event.target.dataset.radius;
    radius.focus();
    drawRing();
  });
  pin.on("dragend", () => move(pin.getLatLng()));
  for (const field of [latitude, longitude]) {
    field.addEventListener("input", dropLink);
    field.addEventListener("change", follow);
  }
  // Other maps copy a position as "40.758, -73.985".
  latitude.addEventListener("input", (event) => {
    const pasted = event.inputType === "insertFromPaste";
    const pair = pasted && latitude.value.match(/^\s*(-?\d+\.\d+)\s*,\s*(-?\d+\.\d+)\s*$/);
    if (!pair) return;
    [, latitude.value, longitude.value] = pair;
    follow();
  });
  document.getElementById("circle-found-places").addEventListener("click", (event) => {
    const found = event.target.closest("[data-place]")?.dataset;
    if (!found) return;
    move([Number(found.latitude), Number(found.longitude)]);
    follow();
  });
  follow();
});
