"use strict";
// A reload during a restart would leave an error page on the wall for good, so the page stays
// and swaps its content, and says so while it gets no answer.
const stale = document.getElementById("stale");
const pause = 1000 * document.querySelector("main").dataset.refreshSeconds;

function localise(main) {
  if (!("browserZone" in main.dataset)) return main;
  // Swedish writes dates as ISO 8601 does.
  const written = (time) => new Date(1000 * time.dataset.seconds).toLocaleString("sv-SE");
  const today = written(main.querySelector("#clock time")).slice(0, 10);
  for (const time of main.querySelectorAll("time")) {
    const text = written(time);
    const isDated = time.classList.toggle("dated", !text.startsWith(today));
    time.textContent = isDated ? text.slice(0, 16) : text.slice(11);
  }
  return main;
}

async function refresh() {
  try {
    const answer = await fetch(location.href, { cache: "no-store", signal: AbortSignal.timeout(3 * pause) });
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html").querySelector("main");
    stale.hidden = answer.ok && fresh !== null;
    if (stale.hidden) document.querySelector("main").replaceWith(localise(fresh));
  } catch {
    stale.hidden = false;
  }
  setTimeout(refresh, pause);
}
localise(document.querySelector("main"));
setTimeout(refresh, pause);
