"use strict";

// Adding and removing rows of a form. The button that adds follows a template of a blank row.
document.addEventListener("click", ({ target: button }) => {
  if (button.matches("[data-add-row]")) {
    const template = button.previousElementSibling;
    template.before(template.content.cloneNode(true));
    template.previousElementSibling.querySelector("input").focus();
  } else if (button.matches("[data-remove-row]")) {
    const row = button.parentElement;
    row.parentElement.querySelector("[data-add-row]").focus();
    row.remove();
  }
});
