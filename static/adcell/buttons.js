// On every page, the admin's too: <form or button data-confirm="Sure?">, <button data-copy="text">.

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm ?? event.target.dataset.confirm;
  if (question && !window.confirm(question)) event.preventDefault();
});

// The second half of a double click can land on the next page, where Pause has become Launch.
document.addEventListener("click", (event) => {
  const button = event.target.closest("button, input");
  if (event.detail > 1 && button?.type === "submit" && button.form) event.preventDefault();
});

document.addEventListener("click", async (event) => {
  const copier = event.target.closest("[data-copy]");
  if (!copier) return;
  try {
    await navigator.clipboard.writeText(copier.dataset.copy);
    copier.textContent = "Copied";
  } catch {
    copier.textContent = "Select it and copy by hand";
  }
});
