// The boxes, among those inside `selector`, whose contents do not fit across them.
async (selector) => {
  await new Promise(requestAnimationFrame);
  const faults = new Set();
  const report = (box, excess) => {
    const maths = [...MathJax.startup.document.getMathItemsWithin(box)].map((item) => item.math);
    const words = (maths.join(" ") || box.textContent).trim().replace(/\s+/g, " ");
    faults.add(`by ${Math.round(excess)}px, at ${box.tagName} ${words.slice(0, 110)}`);
  };
  for (const box of document.querySelectorAll(`:is(${selector}), :is(${selector}) *`)) {
    if (box.closest("mjx-container *") || !box.clientWidth) continue;
    const scrolls = getComputedStyle(box).overflowX !== "visible";
    if (box.matches(".formula") || (scrolls && box.matches(".math, mjx-container"))) {
      // Measure what is drawn: MathJax also keeps an unseen copy, of another width.
      const room = box.getBoundingClientRect();
      const pieces = [...box.querySelectorAll("mjx-math")].map((x) => x.getBoundingClientRect());
      const beyond = Math.max(...pieces.flatMap((x) => [x.right - room.right, room.left - x.left]));
      if (beyond > 2) report(box, beyond);
    } else if (scrolls && box.scrollWidth > box.clientWidth + 1) {
      report(box, box.scrollWidth - box.clientWidth);
    }
  }
  return [...faults];
}
