// Redraws the card's preview as its form is filled in.
const preview = document.querySelector(".card-editor .preview");
const form = document.querySelector(".card-editor form");
const logo = preview.querySelector("img");
const savedLogo = logo.getAttribute("src");

function colour(field, fallback) {
  const digits = form.elements[field].value.trim().match(/^#?([0-9a-f]{3}|[0-9a-f]{6})$/i);
  return digits ? `#${digits[1]}` : fallback;
}

function showLogo(uri) {
  logo.hidden = !uri;
  if (uri) logo.src = uri;
}

function redraw() {
  for (const part of preview.querySelectorAll("[data-shows]")) {
    part.textContent = form.elements[part.dataset.shows].value;
  }
  const { background, text } = preview.dataset;
  preview.querySelector("rect").setAttribute("fill", colour("background_color", background));
  preview.querySelector("svg").setAttribute("color", colour("text_color", text));
  const input = form.elements.logo;
  const [file] = input.files;
  // The server would refuse a very large file before it could show the form again.
  const { maxBytes } = input.dataset;
  input.setCustomValidity(file?.size > maxBytes ? `Use a PNG of at most ${maxBytes / 1024} KiB.` : "");
  if (!file) return showLogo(form.elements.keeps_logo?.checked && savedLogo);
  const reader = new FileReader();
  reader.onload = () => showLogo(reader.result);
  reader.readAsDataURL(file);
}

form.addEventListener("input", redraw);
redraw();
