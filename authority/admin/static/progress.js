// Shows a form's progress bar while its answer is awaited.
for (const bar of document.querySelectorAll("[data-progress]")) {
  bar.closest("form").addEventListener("submit", () => (bar.hidden = false));
  addEventListener("pageshow", () => (bar.hidden = true)); // The browser's Back button.
}
