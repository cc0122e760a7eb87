// Sphinx's own scores, except that a heading which holds the whole query comes first.
var Scorer = {
  score: ([, title, , description, score]) => {
    const query = new URLSearchParams(location.search).get("q")?.trim().toLowerCase();
    const heading = title.split(" > ").at(-1).toLowerCase();
    return score + (description === null && query && heading.includes(query) ? 100 : 0);
  },
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
