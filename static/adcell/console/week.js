// The weekly grid is plain checkboxes. This adds dragging, arrow keys and the preset buttons.

(() => {
  const grid = document.querySelector(".week");
  const days = [...grid.tBodies[0].rows].map((row) => [...row.querySelectorAll("input")]);
  const STEPS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
  let drag = null;

  function positionOf(cell) {
    const day = days.findIndex((cells) => cells.includes(cell));
    return day < 0 ? null : [day, days[day].indexOf(cell)];
  }

  function setEach(isChecked) {
    days.forEach((cells, day) => cells.forEach((cell, hour) => (cell.checked = isChecked(day, hour))));
    grid.dispatchEvent(new Event("input", { bubbles: true }));
  }

  // The grid is one stop for the Tab key.
  function makeTabStop(stop) {
    for (const cell of days.flat()) cell.tabIndex = cell === stop ? 0 : -1;
  }

  grid.addEventListener("focusin", (event) => makeTabStop(event.target));
  grid.addEventListener("keydown", (event) => {
    const step = STEPS[event.key];
    if (!step) return;
    const [day, hour] = positionOf(event.target);
    days[day + step[0]]?.[hour + step[1]]?.focus();
    event.preventDefault();
  });

  grid.addEventListener("pointerdown", (event) => {
    const from = positionOf(event.target);
    const before = days.map((cells) => cells.map((cell) => cell.checked));
    drag = from && { from, before, checked: !event.target.checked };
  });
  grid.addEventListener("pointerover", (event) => {
    const to = positionOf(event.target);
    if (!drag || !to || !event.buttons) return;
    const inside = (at, axis) => (at - drag.from[axis]) * (at - to[axis]) <= 0;
    const started = to.some((at, axis) => at !== drag.from[axis]);
    setEach((day, hour) =>
      started && inside(day, 0) && inside(hour, 1) ? drag.checked : drag.before[day][hour],
    );
  });
  document.addEventListener("pointerup", () => (drag = null));

  for (const preset of document.querySelectorAll("[data-days]")) {
    preset.addEventListener("click", () => setEach((day) => preset.dataset.days.includes(day)));
  }
  makeTabStop(days[0][0]);
})();
