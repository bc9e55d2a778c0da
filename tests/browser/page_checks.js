// Loaded into each page by test_every_page.py, after axe-core.

const described = (fault) => (element) => `${fault}: ${element.outerHTML.slice(0, 120)}`;
const RULES_OF_LOOKS = ["color-contrast", "link-in-text-block", "scrollable-region-focusable"];

// axe-core's serious findings, and whatever makes anything but a block of code scroll sideways.
// The menu is the same on every page, so it need be checked on only one.
window.faults = async ({ withMenu, onlyLooks }) => {
  const { violations } = await axe.run(
    { exclude: withMenu ? [] : ["#navigation"] },
    { preload: false, resultTypes: ["violations"], runOnly: onlyLooks && RULES_OF_LOOKS },
  );
  const serious = violations.filter(({ impact }) => ["serious", "critical"].includes(impact));
  const tooWide = [document.documentElement, ...document.querySelectorAll("main, main *")]
    .filter((each) => !each.closest("pre, svg, input, select, textarea, .visually-hidden"))
    .filter((each) => each.clientWidth && each.scrollWidth > each.clientWidth + 1);
  return [
    ...serious.map(({ id, nodes: [first] }) => `${id}: ${first.html} ${first.failureSummary}`),
    ...tooWide.map(described("too wide")),
  ];
};

// What a mouse could use in the page's content. Tab stops at only one radio button of a group.
window.controls = () =>
  [...document.querySelectorAll("main :is(a[href], button, input, select, textarea, summary)")]
    .filter((each) => each.checkVisibility() && !each.disabled)
    .filter((each) => each.type !== "radio" || each.checked);

// Focus counts only if it can be seen.
const focused = new Set();
addEventListener("focusin", ({ target }) => {
  const { outlineStyle, outlineWidth } = getComputedStyle(target);
  if (outlineStyle !== "none" && outlineWidth !== "0px") focused.add(target);
});
window.neverFocused = () =>
  controls().filter((each) => !focused.has(each)).map(described("not reached by Tab"));
