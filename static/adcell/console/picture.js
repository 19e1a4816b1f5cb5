// Shows the chosen picture in the campaign form's phone, before it is uploaded.

(() => {
  const form = document.getElementById("campaign");
  const image = document.getElementById("ad-picture");
  const stored = image.getAttribute("src");

  function show() {
    const [file] = form.elements.picture.files;
    const kept = form.elements.remove_picture?.checked ? null : stored;
    const source = file ? URL.createObjectURL(file) : kept;
    if (source) image.src = source;
    image.hidden = !source;
    form.elements.with_picture.value = source ? "1" : "";
  }

  image.addEventListener("error", () => (image.hidden = true));
  form.elements.picture.addEventListener("input", show);
  form.elements.remove_picture?.addEventListener("input", show);
})();
