// Keeps a store's or a fence's pin and circle in step with the form's position and radius.

document.addEventListener("map:ready", ({ detail: { map } }) => {
  const { latitude, longitude, radius_m: radius } = document.getElementById("circle").elements;
  const advice = document.getElementById("radius-advice");
  const icon = L.divIcon({ className: "map-pin", iconSize: [22, 22] });
  const pin = L.marker([0, 0], { icon, draggable: true, keyboard: false });
  const ring = L.circle([0, 0], { radius: 0, color: "#db2777", weight: 1.5, interactive: false });

  function drawRing() {
    if (map.hasLayer(pin) && radius.value > 0) ring.setLatLng(pin.getLatLng()).setRadius(+radius.value).addTo(map);
    else ring.remove();
    advice.dispatchEvent(new Event("circle:changed"));
  }

  function place(position) {
    const { lat, lng } = L.latLng(position).wrap();
    latitude.value = lat.toFixed(6);
    longitude.value = lng.toFixed(6);
    pin.setLatLng(position).addTo(map);
  }

  function follow() {
    const position = [parseFloat(latitude.value), parseFloat(longitude.value)];
    if (!(Math.abs(position[0]) <= 90 && Math.abs(position[1]) <= 180)) return;
    pin.setLatLng(position).addTo(map);
    map.setView(position, Math.max(map.getZoom(), 14), { animate: false });
  }

  map.on("click", (event) => place(event.latlng));
  pin.on("add move", drawRing);
  radius.addEventListener("input", drawRing);
  advice.addEventListener("click", (event) => {
    if (!event.target.dataset.radius) return;
    radius.value = event.target.dataset.radius;
    radius.focus();
    drawRing();
  });
  pin.on("dragend", () => place(pin.getLatLng()));
  latitude.addEventListener("change", follow);
  longitude.addEventListener("change", follow);
  // Other maps copy a position as "40.758, -73.985".
  latitude.addEventListener("input", (event) => {
    const pasted = event.inputType === "insertFromPaste";
    const pair = pasted && latitude.value.match(/^\s*(-?\d+\.\d+)\s*,\s*(-?\d+\.\d+)\s*$/);
    if (!pair) return;
    [, latitude.value, longitude.value] = pair;
    follow();
  });
  document.getElementById("found-places").addEventListener("click", (event) => {
    const found = event.target.closest("[data-place]")?.dataset;
    if (!found) return;
    place([Number(found.latitude), Number(found.longitude)]);
    follow();
  });
  follow();
});
