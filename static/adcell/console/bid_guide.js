// A button in the table of what a bid would win puts its amount in the form.
document.addEventListener("click", ({ target }) => {
  if (!target.dataset.amount) return;
  const field = target.form.elements.amount;
  field.value = target.dataset.amount;
  field.focus();
  field.dispatchEvent(new Event("input", { bubbles: true }));
});
