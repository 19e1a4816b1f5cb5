// What the admin's own pages do: <button data-confirm="Sure?"> and <button data-copy="text">.

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm;
  if (question && !window.confirm(question)) event.preventDefault();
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
