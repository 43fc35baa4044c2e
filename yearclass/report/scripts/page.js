// What every report does: folding, printing, and saving files.

/** A new element. Children that are strings become text, and never markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child !== null && child !== false));
  return made;
}

function save(address, title, extension) {
  const name = title.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60).replace(/^-|-$/g, "") || "figure";
  element("a", { href: address, download: `${name}.${extension}` }).click();
}

/** Buttons, from their labels to what they do. */
function downloads(actions) {
  const buttons = Object.entries(actions).map(([label, onclick]) => element("button", { type: "button", onclick }, label));
  return element("span", { className: "downloads" }, " Save", buttons);
}

for (const image of document.querySelectorAll("figure > img")) {
  image.nextElementSibling.append(downloads({ SVG: () => save(image.src, image.alt, "svg") }));
}

const folds = [...document.querySelectorAll("details.fold")];
const openedToPrint = [];
for (const fold of folds) fold.open = false;
addEventListener("beforeprint", () => {
  openedToPrint.push(...folds.filter((fold) => !fold.open));
  for (const fold of openedToPrint) fold.open = true;
});
addEventListener("afterprint", () => {
  for (const fold of openedToPrint.splice(0)) fold.open = false;
});
