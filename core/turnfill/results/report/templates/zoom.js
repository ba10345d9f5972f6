// The paths are drawn already. Zooming only moves their view boxes and labels the axes anew.
const chart = document.getElementById("chart");
if (chart) {
  const given = Object.fromEntries(
    Object.entries(chart.dataset).map(([name, text]) => [name, JSON.parse(text)]),
  );
  const [frame, heights, selection, controls, xAxis, yAxis] =
    ["frame", "heights", "selection", "zoom", "x-axis", "y-axis"].map((id) => document.getElementById(id));
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const micronsPerDepth = (given.top - given.bottom) / given.depth;
  let first = 0;
  let count = given.points;

  // Labels round values between the two ends, and returns their places from 0 to 1.
  function label(axis, side, from, to, wanted) {
    const rough = Math.abs(to - from) / wanted;
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
    const decimals = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 12);
    const places = [];
    axis.querySelectorAll(".tick").forEach((tick) => tick.remove());
    for (let n = Math.ceil(Math.min(from, to) / step); n * step <= Math.max(from, to); n++) {
      const tick = axis.appendChild(document.createElement("span"));
      places.push((n * step - from) / (to - from));
      tick.className = "tick";
      tick.textContent = (n * step).toFixed(decimals).replace("-", "−");
      tick.style[side] = `${100 * places.at(-1)}%`;
    }
    return places;
  }

  function show(from, points) {
    count = clamp(points, Math.min(10, given.points), given.points);
    first = clamp(from + (points - count) / 2, 0, given.points - count);
    const bins = given.outline.length / given.points;
    const seen = given.outline.slice(Math.floor(first * bins), Math.ceil((first + count) * bins) + 1).flat();
    const margin = Math.max(0.05 * (Math.max(...seen) - Math.min(...seen)), 50);
    const top = Math.min(...seen) - margin;
    const depth = Math.max(...seen) + margin - top;
    const left = first - 0.5;
    heights.setAttribute("viewBox", `${left} ${top} ${count} ${depth}`);
    heights.style.setProperty("--dot", clamp(1.8 + 1000 / count, 2, 4.5));
    chart.querySelectorAll(".strip").forEach((strip) => strip.setAttribute("viewBox", `${left} 0 ${count} 1`));

    const xAt = (index) => given.x0 + index * given.dx;
    const zAt = (y) => given.top - y * micronsPerDepth;
    const across = label(xAxis, "left", xAt(left), xAt(left + count), 10);
    const down = label(yAxis, "top", zAt(top), zAt(top + depth), 8);
    heights.querySelector(".grid").setAttribute("d", [
      ...across.map((place) => `M${left + place * count} ${top}v${depth}`),
      ...down.map((place) => `M${left} ${top + place * depth}h${count}`),
    ].join(""));
  }

  const moves = {
    left: () => show(first - count / 2, count),
    right: () => show(first + count / 2, count),
    in: () => show(first + count / 4, count / 2),
    out: () => show(first - count / 2, count * 2),
    all: () => show(0, given.points),
  };
  controls.addEventListener("click", (event) => moves[event.target.dataset.move]?.());
  frame.addEventListener("dblclick", moves.all);

  let anchor = null;
  const placeOf = (event) => clamp((event.clientX - frame.getBoundingClientRect().left) / frame.clientWidth, 0, 1);
  const dragged = (event) => [Math.min(anchor, placeOf(event)), Math.abs(placeOf(event) - anchor)];
  const endDrag = () => { anchor = null; selection.hidden = true; };
  frame.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    anchor = placeOf(event);
    frame.setPointerCapture(event.pointerId);
  });
  frame.addEventListener("pointermove", (event) => {
    if (anchor === null) return;
    [selection.style.left, selection.style.width] = dragged(event).map((place) => `${100 * place}%`);
    selection.hidden = false;
  });
  frame.addEventListener("pointerup", (event) => {
    if (anchor === null) return;
    const [start, width] = dragged(event);
    if (width > 0.005) show(first + start * count, width * count);
    endDrag();
  });
  frame.addEventListener("pointercancel", endDrag);

  controls.hidden = false;
  moves.all();
}
