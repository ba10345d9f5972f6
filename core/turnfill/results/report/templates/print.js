// A report with many limits or reasons is set smaller, so that it still fits one sheet.
const SHEET_PIXELS = 955; // between the margins of US Letter, which is shorter than A4
const root = document.documentElement;
addEventListener("beforeprint", () => {
  root.classList.add("sheet");
  for (let size = 9; size >= 6; size -= 0.25) {
    root.style.fontSize = `${size}px`;
    if (document.body.offsetHeight <= SHEET_PIXELS) break;
  }
});
addEventListener("afterprint", () => {
  root.classList.remove("sheet");
  root.style.fontSize = "";
});
