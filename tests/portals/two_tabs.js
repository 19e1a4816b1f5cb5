// Reading and changing a form as a whole, for test_two_tabs.py.

// Nobody looks at these pages, and Chromium spends most of its time on drawing and loading them.
const undrawn = new CSSStyleSheet();
undrawn.replaceSync("html { display: none }");
document.adoptedStyleSheets = [undrawn];
if (performance.getEntriesByType("navigation")[0]?.redirectCount) window.stop(); // after a save

window.twoTabs = {
  // The form that edits, and its controls by name.
  formIn: (page) => page.querySelector('[name="opened_with"]')?.form ?? [...page.querySelectorAll("form")].at(-1),

  controlsIn(page) {
    const shown = [...this.formIn(page).querySelectorAll("input[name], select[name], textarea[name]")];
    const editable = shown.filter((each) => !(each.disabled || each.readOnly || ["file", "search"].includes(each.type) || each.name.endsWith("_old")));
    return Object.groupBy(editable, (each) => each.name);
  },

  // What the form holds when it is opened now.
  async stored(address) {
    const page = new DOMParser().parseFromString(await (await fetch(address)).text(), "text/html");
    const posted = new FormData(this.formIn(page));
    const names = Object.keys(this.controlsIn(page)).filter((name) => !/token$|^opened_with$/.test(name));
    return Object.fromEntries(names.map((name) => [name, posted.getAll(name).join()]));
  },

  // Gives a field `value`, or else the nearest other one. Returns its label, if it has one.
  change(name, value) {
    const group = this.controlsIn(document)[name];
    const [control] = group;
    if (control.type === "checkbox") {
      if (value) for (const box of group) box.checked = value.includes(box.value);
      else control.checked = !control.checked;
    } else if (control.type === "radio") {
      group.find((each) => (value ? each.value === value : !each.checked)).checked = true;
    } else if (control.options) {
      const options = [...control.options];
      if (value && !options.some((each) => each.value === value)) control.add(new Option(value, value));
      // The admin's two boxes of permissions are drawn again from a list of their own.
      if (control.id.endsWith("_to")) SelectBox.add_to_cache(control.id, { value, text: value });
      [...control.options].find((each) => (value ? each.value === value : each.value && !each.selected)).selected = true;
    } else {
      const isNumber = control.type === "number" || control.inputMode === "decimal";
      control.value = value ?? (isNumber ? Number(control.value) + 1 : `${control.value}x`);
    }
    return group.length === 1 && control.labels?.[0]?.textContent.trim().replace(/\s+/g, " ").replace(/^Chosen |[:*\s]+$/g, "").trim();
  },

  // The fields that a person can change: not the hidden ones, nor a list with nothing else in it.
  changeable() {
    const hasOthers = (control) => !control.options || [...control.options].some((each) => each.value && !each.selected);
    const groups = Object.entries(this.controlsIn(document));
    return groups.filter(([, [control]]) => control.type !== "hidden" && hasOthers(control)).map(([name]) => name);
  },

  save() {
    const form = this.formIn(document);
    const button = form.querySelector("button.primary, button.ac-primary") ?? document.querySelector('[name="_save"]');
    if (!form.noValidate && !form.checkValidity()) throw new Error(`${form.querySelector(":invalid:not(fieldset)").name} is not valid`);
    button.click();
  },

  errors: () => [...document.querySelectorAll('[role="alert"]:not([hidden]), .errorlist, .errornote ~ *')].map((each) => each.textContent).join(" ").replace(/\s+/g, " "),
};
