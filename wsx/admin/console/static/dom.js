// Putting data on the page. Data only ever becomes text, and elements are reused, so that focus and clicks survive.

export const find = (selector) => document.querySelector(selector);

export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** A cell is text, or an object with `text` and optionally a `tone` (a class) and a `title`. */
export function write(target, cell) {
  const { text, tone, title } = typeof cell === "object" ? cell : { text: cell };
  if (target.textContent !== String(text)) target.textContent = text;
  if (title !== undefined) target.title = title;
  if (tone !== undefined && tone !== target.dataset.tone) {
    if (target.dataset.tone) target.classList.remove(target.dataset.tone);
    if (tone) target.classList.add(tone);
    target.dataset.tone = tone;
  }
}

/** Give `parent` a child for each item: `make` builds an empty one, and `cells` says what its children show. */
export function list(parent, items, make, cells) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  items.forEach((item, at) => {
    const row = parent.children[at] ?? parent.appendChild(make());
    cells(item, row, at).forEach((cell, column) => write(row.children[column], cell));
  });
}

export const threeColumns = () => element("div", "row", element("span"), element("span"), element("span"));

/** Fill a description list from pairs of a term and a cell. */
export function terms(parent, pairs) {
  list(parent, pairs, () => element("div", "", element("dt"), element("dd")), (pair) => pair);
}

/** Fill a table, which hides while it has no rows. A column is its heading and, optionally, its classes. */
export function table(target, columns, items, cells) {
  const row = (tag) => () => element("tr", "", ...columns.map(([, classes]) => element(tag, classes)));
  list(target.createTHead(), [columns], row("th"), () => columns.map(([heading]) => heading));
  list(target.tBodies[0] ?? target.createTBody(), items, row("td"), cells);
  target.hidden = !items.length;
}

/** Run what a person asked for, and show why it failed in the `.error` of `place`. */
export async function attempt(place, action) {
  const error = place.querySelector(".error");
  write(error, "");
  try {
    await action();
  } catch (failure) {
    write(error, failure.message);
  }
}

export function onSubmit(form, action, place = form) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(place, action);
  });
}
