// Keeps the store form's pin and its latitude and longitude in step.

document.addEventListener("map:ready", ({ detail: { map } }) => {
  const { latitude, longitude } = document.getElementById("store").elements;
  const icon = L.divIcon({ className: "map-pin", iconSize: [22, 22] });
  const pin = L.marker([0, 0], { icon, draggable: true, keyboard: false });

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
