// While a page's [data-live] part says that it waits, fetch the page again and swap in what changed.
const POLL_MILLISECONDS = 2000;

async function poll() {
  const part = document.querySelector("[data-live]");
  if (!part?.hasAttribute("data-waiting")) return;
  const response = document.hidden ? null : await fetch(location.href).catch(() => null);
  if (response?.redirected) return; // The session has ended.
  if (response?.ok) {
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const fresh = page.querySelector("[data-live]");
    if (fresh && fresh.dataset.live !== part.dataset.live) {
      part.replaceWith(fresh);
      document.querySelector("[data-live-status]").replaceChildren(
        ...page.querySelector("[data-live-status]").childNodes,
      );
    }
  }
  setTimeout(poll, POLL_MILLISECONDS);
}

setTimeout(poll, POLL_MILLISECONDS);
