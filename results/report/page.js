// A click on a heading sorts by that column: up, down, and then as it was. Blanks stay last.
for (const table of document.querySelectorAll("table")) {
  const body = table.tBodies[0], rows = [...body.rows], headings = [...table.tHead.rows[0].cells];
  const words = new Intl.Collator("en", { numeric: true });
  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const order = { ascending: "descending", descending: "none" }[heading.getAttribute("aria-sort")] ?? "ascending";
    const sign = { ascending: 1, descending: -1, none: 0 }[order];
    const compare = (one, other) => {
      const [a, b] = [one, other].map(row => row.cells[column]);
      if (heading.classList.contains("name")) return sign * words.compare(a.textContent, b.textContent);
      const [x, y] = [a, b].map(cell => parseFloat(cell.dataset.value));
      return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : sign * (x - y);
    };
    headings.forEach(other => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", order);
    body.append(...(sign ? [...rows].sort(compare) : rows));
  }));
}

// On paper nothing can be unfolded.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open]):not(.screen)")];
  folded.forEach(one => { one.open = true; });
});
addEventListener("afterprint", () => folded.forEach(one => { one.open = false; }));
