// One switch that shows or hides all of a page's code. The choice is kept from page to page.
(() => {
  const KEY = "nbsurvey-code";
  const CHOICES = { none: "None", some: "Some", all: "All" };
  const HINTS = {
    none: "Hide all the code",
    some: "Show the code that the text discusses, and fold the rest",
    all: "Show all the code",
  };

  // A browser may refuse storage, as some do for a page that is opened from a file.
  const stored = (action) => {
    try {
      return action(localStorage);
    } catch {
      return null;
    }
  };

  const apply = (choice) => {
    document.documentElement.dataset.code = choice;
    document.querySelectorAll(".cell details.above-input").forEach((fold) => {
      fold.open = choice === "all";
    });
  };

  const saved = stored((storage) => storage.getItem(KEY));
  const initial = Object.hasOwn(CHOICES, saved) ? saved : "some";
  apply(initial); // before the page is drawn, so that hidden code never flashes

  const option = (value) => {
    const input = Object.assign(document.createElement("input"), {
      type: "radio",
      name: "code",
      value,
      autocomplete: "off",
      checked: value === initial,
    });
    const label = Object.assign(document.createElement("label"), { title: HINTS[value] });
    label.append(input, CHOICES[value]);
    return label;
  };

  // Code that comes or goes above the reader's place would otherwise carry the text away.
  const keepingPlace = (change) => {
    const inView = (element) => element.getBoundingClientRect().top > 60;
    const mark = [...document.querySelectorAll("article section > :is(p, h2, h3)")].find(inView);
    const before = mark?.getBoundingClientRect().top;
    change();
    if (mark && scrollY > 0) {
      scrollBy({ top: mark.getBoundingClientRect().top - before, behavior: "instant" });
    }
  };

  document.addEventListener("DOMContentLoaded", () => {
    const control = Object.assign(document.createElement("div"), { className: "code-switch" });
    control.setAttribute("role", "radiogroup");
    control.setAttribute("aria-label", "Code to show");
    control.append("Code:", ...Object.keys(CHOICES).map(option));
    control.addEventListener("change", ({ target }) => {
      stored((storage) => storage.setItem(KEY, target.value));
      keepingPlace(() => apply(target.value));
    });
    document.querySelector(".header-article-items__start")?.append(control);
    apply(initial);
  });
})();
