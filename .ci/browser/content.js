// The faults in a page's formulas and images, once it has been typeset.
async () => {
  await window.MathJax?.startup?.promise;
  const images = [...document.querySelectorAll("img[src]")];
  images.forEach((image) => (image.loading = "eager"));
  await Promise.allSettled([document.fonts.ready, ...images.map((image) => image.decode())]);

  const faults = [];
  const report = (kind, text) => faults.push(`${kind}: ${text.trim().slice(0, 160)}`);

  for (const { math, typesetRoot } of window.MathJax?.startup?.document?.math ?? []) {
    const error = typesetRoot?.querySelector("mjx-merror");
    if (error) report("MathJax error", `${error.dataset.mjxError} in ${math}`);
    // MathJax prints an unknown macro's name in red, and raises no error.
    const red = [...(typesetRoot?.querySelectorAll('mtext[mathcolor="red"]') ?? [])];
    const macro = red.find((text) => text.textContent.startsWith("\\"));
    if (macro) report("undefined macro", `${macro.textContent} in ${math}`);
  }

  // As in Pandoc, a closing dollar follows no space and precedes no digit, so prices pass.
  const latex = /\\[a-zA-Z([]|\$\$|\$[^\s$]([^$]*[^\s$])?\$(?!\d)|[_^]\{/;
  const literal = "pre, code, script, style, textarea, mjx-container";
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const { data, parentElement } = walker.currentNode;
    if (latex.test(data) && !parentElement.closest(literal)) report("raw LaTeX", data);
  }

  for (const image of images) {
    if (!image.naturalWidth) report("broken image", image.getAttribute("src"));
  }
  return faults;
}
