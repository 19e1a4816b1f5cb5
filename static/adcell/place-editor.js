// Draws a place's circle or polygon. The form's fields hold the shape: the map only edits them.

document.addEventListener("map:ready", ({ detail: { map } }) => {
  const FIRST_RADIUS_M = 150;
  const MOST_HANDLES = 300;
  const STYLE = { color: "#4f46e5", weight: 2, interactive: false };
  const HINTS = {
    circle: "Click to set the centre. Drag the handles to move or resize it.",
    polygon: "Click to add a corner. Drag a corner to move it, or click it to remove it.",
    fixed: "This boundary has too many corners to edit here. Paste GeoJSON, or start again.",
  };

  const tools = document.getElementById("place-tools");
  const { latitude, longitude, radius_m: radius, boundary } = tools.closest("form").elements;
  const drawing = L.layerGroup().addTo(map);
  let parts = readParts(); // each a list of open rings of [longitude, latitude], the shell first
  let mode = boundary.value ? "polygon" : "circle";
  let ring = parts[0]?.[0]; // the one that a click adds to

  const degrees = (value) => Number(value.toFixed(6));
  const corner = (at) => [degrees(at.wrap().lng), degrees(at.lat)];
  const latLng = ([east, north]) => L.latLng(north, east);
  const editable = () => parts.flat(2).length <= MOST_HANDLES;

  function readParts() {
    try {
      const pasted = JSON.parse(boundary.value);
      const { type, coordinates } = (pasted.features?.[0] ?? pasted).geometry ?? pasted;
      const opened = (each) => (`${each[0]}` === `${each.at(-1)}` && each.length > 1 ? each.slice(0, -1) : each);
      const found = (type === "Polygon" ? [coordinates] : coordinates).map((part) => part.map(opened));
      return found.flat(2).every((pair) => Number.isFinite(pair[0] + pair[1])) ? found : [];
    } catch {
      return []; // saving says what is wrong with it
    }
  }

  function writeParts() {
    const closed = parts
      .map((part) => part.filter((each) => each.length).map((each) => [...each, each[0]]))
      .filter((part) => part.length);
    const single = closed.length === 1;
    const geometry = { type: single ? "Polygon" : "MultiPolygon", coordinates: single ? closed[0] : closed };
    boundary.value = closed.length ? JSON.stringify(geometry) : "";
    if (closed.length) radius.value = "";
  }

  function handle(at, title, onDrag) {
    const icon = L.divIcon({ className: "map-handle", iconSize: [14, 14] });
    const marker = L.marker(at, { icon, title, draggable: true }).addTo(drawing);
    return marker.on("drag", () => onDrag(marker.getLatLng())).on("dragend", () => setTimeout(redraw));
  }

  function setCentre(at) {
    [longitude.value, latitude.value] = corner(at);
    radius.value ||= FIRST_RADIUS_M;
    boundary.value = "";
    parts = [];
  }

  function drawCircle() {
    const centre = [latitude.valueAsNumber, longitude.valueAsNumber];
    if (!(Math.abs(centre[0]) <= 90 && Math.abs(centre[1]) <= 180)) return null;
    const circle = L.circle(centre, { ...STYLE, radius: radius.valueAsNumber || FIRST_RADIUS_M });
    circle.addTo(drawing);
    handle(centre, "Centre", (at) => {
      setCentre(at);
      circle.setLatLng(at);
    });
    handle([centre[0], circle.getBounds().getEast()], "Radius", (at) => {
      radius.value = Math.max(Math.round(at.distanceTo(centre)), 1);
      circle.setRadius(radius.valueAsNumber);
    });
    return circle;
  }

  function drawPolygon() {
    const outline = () => parts.map((part) => part.map((each) => each.map(latLng)));
    if (!parts.flat(2).length) return null;
    const polygon = L.polygon(outline(), STYLE).addTo(drawing);
    for (const each of editable() ? parts.flat() : []) {
      each.forEach((pair, position) => {
        const moved = (at) => {
          each[position] = corner(at);
          polygon.setLatLngs(outline());
          writeParts();
        };
        handle(latLng(pair), "Corner", moved).on("click", () => {
          ring = each;
          each.splice(position, 1);
          writeParts();
          redraw();
        });
      });
    }
    return polygon;
  }

  // In the side that it lengthens least, so that a finished ring can be refined too.
  function addCorner(at) {
    if (!parts.length) parts.push([(ring = [])]);
    const detours = ring.map((pair, position) => {
      const [from, to] = [latLng(pair), latLng(ring[(position + 1) % ring.length])];
      return at.distanceTo(from) + at.distanceTo(to) - from.distanceTo(to);
    });
    ring.splice(detours.lastIndexOf(Math.min(...detours)) + 1, 0, corner(at));
    writeParts();
  }

  function redraw() {
    drawing.clearLayers();
    for (const button of tools.querySelectorAll("button")) {
      const { tool } = button.dataset;
      if (tool in HINTS) button.setAttribute("aria-pressed", tool === mode);
      else button.hidden = mode !== "polygon" || !parts.length;
    }
    tools.querySelector("[role=status]").textContent = HINTS[mode === "circle" || editable() ? mode : "fixed"];
    return mode === "circle" ? drawCircle() : drawPolygon();
  }

  function show() {
    const shape = redraw();
    if (shape) map.fitBounds(shape.getBounds(), { padding: [70, 70], maxZoom: 17, animate: false });
  }

  tools.addEventListener("click", ({ target: { dataset: { tool } } }) => {
    if (tool in HINTS) mode = tool;
    if (tool === "part") parts.push([(ring = [])]);
    if (tool === "hole") parts.find((part) => part.includes(ring)).push((ring = []));
    if (tool === "clear") {
      parts = [];
      writeParts();
    }
    redraw();
  });

  map.on("click", ({ latlng }) => {
    if (mode === "circle") setCentre(latlng);
    else if (editable()) addCorner(latlng);
    redraw();
  });
  map.doubleClickZoom.disable();

  for (const field of [latitude, longitude, radius, boundary]) {
    field.addEventListener("change", () => {
      parts = readParts();
      ring = parts[0]?.[0];
      mode = boundary.value ? "polygon" : "circle";
      show();
    });
  }
  show();
});
